"""A rolling upgrade from the release, under load."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests import reference
from tests.streams.live import faults
from tests.streams.live.deployment import THRESHOLD, await_progress

pytestmark = [pytest.mark.soak, pytest.mark.apache_kafka]

RELEASE = "28a5cc5"


@pytest.fixture
def released(tmp_path):
    """Options that start a worker from the released code."""
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=Path(__file__).parents[3], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"needs the commit {RELEASE}")
    (folder := tmp_path / "released").mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}


def published(deployment):
    """With repeats, which the release allows itself."""
    values = (value for _, _, value in deployment.records(f"{deployment.name}-alarms"))
    return reference.in_brief(map(json.loads, values))


def expected(deployment):
    records = deployment.records(deployment.topic)
    readings = ((key.decode(), value and json.loads(value)["value"]) for _, key, value in records)
    return reference.cusum_alarms(readings, THRESHOLD)


def test_a_rolling_upgrade_loses_nothing(deployment, released):
    deployment.configure(standbys=1)
    old = {state: deployment.start(state, **released) for state in "ab"}
    faults.await_sharing(*old.values())
    new = []
    with deployment.flowing(seed=1):
        for worker in old.values():
            await_progress(worker, records=2000)
        for state, worker in old.items():
            worker.process.terminate()
            refused = worker.exit_status() == 2 and "has format 2" in worker.log
            assert refused or worker.exit_status() == 0, worker.log
            new.append(deployment.start(state))
            await_progress(new[-1], records=2000)
        faults.await_sharing(*new)
    deployment.await_checkpointed()
    alarms, due = published(deployment), expected(deployment)
    assert set(alarms) == set(due)

    # The changelog alone now holds both formats, and from here on nothing is repeated.
    for worker in new:
        worker.stop()
    deployment.produce(reference.readings(seed=2, count=20_000, keys=400))
    deployment.start("c")
    deployment.await_checkpointed()
    later, due_later = published(deployment), expected(deployment)
    assert set(later) == set(due_later)
    assert len(later) - len(alarms) == len(due_later) - len(due) > 0
