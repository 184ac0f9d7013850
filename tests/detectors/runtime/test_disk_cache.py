import sys
from dataclasses import dataclass
from importlib import import_module

import pytest

from detectors import Cusum
from detectors.calibration import arl_curves
from detectors.runtime import compiler, disk_cache, fingerprint

SOURCES = {
    "slots": "OFFSET = 1",
    "table": "import numpy as np\nSCALES = np.array([10])",
    "pair": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    a: int\n    b: int",
    "unrelated": "NOTE = 1",
    "inner": "from detectors import kernel\nfrom slots import OFFSET\n"
    "@kernel\ndef add(x):\n    return x + OFFSET",
    "outer": "import inner, table, unrelated\nfrom detectors import kernel\n"
    "@kernel\ndef total(pair):\n    return inner.add(pair.a) * table.SCALES[0]",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """As a new process would: the kernel's result, and whether it came from the cache."""
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiler, "cache_folder", lambda: tmp_path / "cache")

    def run():
        fingerprint._file_hash.cache_clear()
        try:
            total = import_module("outer").total
            return total(import_module("pair").Pair(a=2, b=5)), bool(total.stats.cache_hits)
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)

    assert run() == (30, False)
    return run


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("slots", "1", "2", (40, False)),
        ("table", "10", "20", (60, False)),
        ("inner", "+", "-", (10, False)),
        ("pair", "a: int\n    b", "b: int\n    a", (30, False)),
        ("unrelated", "1", "2", (30, True)),
    ],
)
def test_an_edit_recompiles_just_what_reaches_it(start, tmp_path, name, old, new, expected):
    (tmp_path / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    assert start() == expected


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "changed": lambda content: content[:200] + bytes([content[200] ^ 64]) + content[201:],
}


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
def test_damaged_code_is_compiled_and_kept_again(start, tmp_path, suffix):
    for damage in DAMAGE.values():
        for path in tmp_path.rglob(f"*.{suffix}"):
            path.write_bytes(damage(path.read_bytes().ljust(201)))

        assert [start(), start()] == [(30, False), (30, True)]


@dataclass(frozen=True, kw_only=True)
class Simulated(Cusum):
    def arl_curve(self):
        return arl_curves.simulated(self, paths=32)


def test_a_damaged_arl_curve_is_simulated_again(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "cache_folder", lambda: tmp_path)
    threshold = Simulated(mean=0, sd=1).threshold(100)
    (path,) = tmp_path.glob("*.npy")
    whole = path.read_bytes()
    for damage in DAMAGE.values():
        path.write_bytes(damage(whole))
        arl_curves._in_memory.cache_clear()

        assert Simulated(mean=0, sd=1).threshold(100) == threshold
        assert path.read_bytes() == whole
