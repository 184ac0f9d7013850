"""Faults that both the short tests and the soak inflict."""

import shutil
import signal
from pathlib import Path

from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.commands import wait_for
from tests.streams.live import saboteur
from tests.streams.live.deployment import await_progress


def strike(worker, point):
    await_progress(worker)
    worker.process.send_signal(signal.SIGUSR1)
    worker.await_log(f"Struck {point}.")


def kill_at(deployment, point, state="a"):
    worker = deployment.start(state, saboteur.launcher(f"SIGKILL:{point}"))
    strike(worker, point)
    assert worker.exit_status() == -signal.SIGKILL


def await_sharing(*workers, partitions=4):
    def shared():
        held = [worker.metric("partitions", role="active") for worker in workers]
        return all(held) and sum(held) == partitions and all(w.metric("ready") for w in workers)

    wait_for(shared, "the workers to share the partitions")


def own_topics(deployment, series=False):
    """Those that a worker would make, each with the settings that it needs."""
    compact, stem = {"cleanup.policy": "compact"}, f"{deployment.name}-{deployment.topic}"
    topics = {f"{deployment.name}-{output}": {} for output in ("alarms", "snapshots", "rejected")}
    merged = {f"{stem}-series": {}, f"{stem}-series-changelog": compact} if series else {}
    return topics | {deployment.changelog: compact} | merged


def wipe(folder: Path):
    shutil.rmtree(folder, ignore_errors=True)


def corrupt(folder: Path, rng, pattern="*"):
    """Overwrite a stretch of each matching file."""
    files = [path for path in sorted(folder.rglob(pattern)) if path.is_file()]
    assert files
    for path in files:
        content = bytearray(path.read_bytes())
        at = rng.randrange(len(content) // 2 + 1)
        content[at : at + 64] = rng.randbytes(64)
        path.write_bytes(content)


def alter(deployment, topic, settings):
    set_to = AlterConfigOpType.SET
    entries = [ConfigEntry(*pair, incremental_operation=set_to) for pair in settings.items()]
    resource = ConfigResource("topic", topic, incremental_configs=entries)
    deployment.admin.incremental_alter_configs([resource])[resource].result()
    wanted = settings.items()
    wait_for(
        lambda: all(deployment.broker.cluster.setting(topic, n) == v for n, v in wanted), topic
    )
