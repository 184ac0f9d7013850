"""Workers die, freeze and lose their disks under load. No alarm may be lost or invented."""

import random
import resource
import shutil
import signal

import pytest
import rocksdict

from tests.commands import wait_for
from tests.streams.live import faults, saboteur
from tests.streams.live.deployment import await_progress

pytestmark = pytest.mark.apache_kafka


def test_kill_9_at_each_point_of_a_checkpoint(deployment):
    with deployment.flowing(seed=1):
        for point in saboteur.POINTS:
            faults.kill_at(deployment, point)
    deployment.start()
    deployment.assert_undisturbed()


def test_the_harness_reports_wrong_alarms_when_offset_skipping_is_removed(deployment):
    deployment.configure(checkpoint_interval=1)
    with deployment.flowing(seed=2):
        # Only here is the published offset sure to be ahead of the saved one.
        faults.kill_at(deployment, "before-transaction-commit")
        await_progress(deployment.start(launcher=saboteur.launcher("no-skipping")))
    with pytest.raises(AssertionError, match="wrong alarms"):
        deployment.assert_undisturbed()


def test_sigterm_checkpoints_and_leaves_the_group(deployment):
    # Had it not left, its successor would wait out this session, longer than the test waits.
    deployment.configure(checkpoint_interval=3600, session_timeout=600)
    with deployment.flowing(seed=3):
        first = deployment.start()
        await_progress(first)
        first.stop()
        await_progress(deployment.start("b"))
    deployment.assert_undisturbed()


def test_a_stale_corrupt_or_wiped_state_folder(deployment):
    folder, stale, rng = deployment.folder / "a", deployment.folder / "stale", random.Random(4)

    def work_a_while():
        worker = deployment.start()
        await_progress(worker)
        worker.stop()
        return worker.log

    with deployment.flowing(seed=4):
        work_a_while()
        shutil.copytree(folder, stale)
        work_a_while()
        faults.wipe(folder)
        stale.rename(folder)
        assert "Rebuilding" not in work_a_while()
        faults.corrupt(folder, rng, "*.sst")
        assert "Rebuilding" in work_a_while()
        faults.corrupt(folder, rng)
        assert "Rebuilding" in work_a_while()
        faults.wipe(folder)
    deployment.start()
    deployment.assert_undisturbed()


def test_a_failed_disk_write_stops_the_worker(deployment):
    with deployment.flowing(seed=5):
        worker = deployment.start(preexec_fn=lambda: signal.signal(signal.SIGXFSZ, signal.SIG_IGN))
        await_progress(worker)
        resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
        assert worker.exit_status() == 1
        assert "Check the disk" in worker.log
    deployment.start()
    deployment.assert_undisturbed()


def partitions_in(path):
    options, reading = rocksdict.Options(raw_mode=True), rocksdict.AccessType.read_only()
    return {key[:4] for key, _ in rocksdict.Rdict(str(path), options, access_type=reading).items()}


def test_workers_join_and_leave_and_a_standby_takes_over(deployment):
    deployment.configure(standbys=1)
    with deployment.flowing(seed=6):
        first, second = deployment.start("a"), deployment.start("b")
        faults.await_sharing(first, second)
        third = deployment.start("c")
        await_progress(first)
        third.await_ready().stop()
        faults.await_sharing(first, second)
        assert second.metric("partitions", role="standby") == 2
        (copies,) = (deployment.folder / "b").rglob("*.db")
        wait_for(lambda: len(partitions_in(copies)) == 4, "the standby copies to fill")
        first.kill()
        faults.await_sharing(second)
        await_progress(second)
    deployment.assert_undisturbed()


@pytest.mark.parametrize(
    "point", ["before-changelog", "mid-changelog", "before-transaction-commit"]
)
def test_a_worker_frozen_mid_checkpoint_cannot_overwrite_its_successor(deployment, point):
    with deployment.flowing(seed=7):
        frozen = deployment.start("a", saboteur.launcher(f"SIGSTOP:{point}"))
        faults.strike(frozen, point)
        successor = deployment.start("b")
        await_progress(successor, records=3000)
    # With the load stopped, no later checkpoint can cover up a stale row.
    deployment.await_checkpointed()
    frozen.thaw()
    frozen.await_log("Lost the right to write")
    faults.await_sharing(frozen, successor)
    deployment.assert_undisturbed()
