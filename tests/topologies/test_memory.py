import pytest

from topologies.memory import room_for_cache

MB = 2**20
FREE = {"proc/meminfo": "MemTotal: 9999999 kB\nMemAvailable:    3686400 kB\n"}
VERSION_2 = FREE | {"proc/self/cgroup": "0::/pod/box\n", "sys/fs/cgroup/pod/box/memory.max": "max"}
VERSION_1 = FREE | {"proc/self/cgroup": "5:cpu:/other\n4:memory:/box\n"}


@pytest.mark.parametrize(
    ("files", "megabytes"),
    [
        (FREE, 1714),
        (VERSION_2, 1714),
        (VERSION_2 | {"sys/fs/cgroup/pod/memory.max": f"{900 * MB}\n"}, 171),
        (VERSION_2 | {"sys/fs/cgroup/memory.max": f"{300 * MB}\n"}, 32),
        (VERSION_1 | {"sys/fs/cgroup/memory/memory.limit_in_bytes": f"{1200 * MB}\n"}, 343),
        (VERSION_1 | {"sys/fs/cgroup/memory/box/memory.limit_in_bytes": f"{2**63}\n"}, 1714),
        ({}, 146),
    ],
)
def test_the_cache_follows_the_least_of_free_memory_and_any_limit(tmp_path, files, megabytes):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    assert round(room_for_cache(tmp_path) / MB) == megabytes
