"""Random faults, one after another. SOAK_SEED repeats a run, and SOAK_FAULTS sets its length."""

import os
import random
import signal

import pytest

from tests.streams.live import faults, saboteur
from tests.streams.live.deployment import await_progress

pytestmark = [pytest.mark.soak, pytest.mark.apache_kafka]

FAULTS_A_ROUND = 5


def test_any_run_of_faults_leaves_the_alarms_and_the_state_of_a_replay(deployment):
    seed = int(os.environ.get("SOAK_SEED") or random.SystemRandom().randrange(10**6))
    print(f"SOAK_SEED={seed}")
    rng = random.Random(seed)
    default = deployment.monitor("default", arl=1000, detector={}, ttl="20s")
    deployment.configure(deployment.monitor(), default, standbys=1, cache_mb=rng.choice([0.2, 64]))
    workers = {}
    for _ in range(int(os.environ.get("SOAK_FAULTS", 100)) // FAULTS_A_ROUND):
        with deployment.flowing(rng.randrange(10**6)):
            for _ in range(FAULTS_A_ROUND):
                inflict(deployment, workers, rng)
        deployment.assert_undisturbed()


def inflict(deployment, workers, rng):
    """On one of two workers, which are topped up first."""
    for state in sorted({"a", "b"} - workers.keys()):
        fault = rng.choice(["SIGKILL", "SIGSTOP"]), rng.choice(saboteur.POINTS)
        workers[state] = deployment.start(state, saboteur.launcher(":".join(fault))), fault
    faults.await_sharing(workers["a"][0], workers["b"][0])
    state = rng.choice("ab")
    victim, (how, point) = workers.pop(state)
    ((survivor, _),) = workers.values()
    await_progress(victim, rng.randrange(1, 2000))
    fault = rng.choice([how, how, "kill", "term"])
    damage = rng.choice(["none", "wipe", "corrupt"])
    print(f"{state}: {fault} {point}, then {damage}")
    if fault == how:
        faults.strike(victim, point)
    if fault == "SIGSTOP":
        faults.await_sharing(survivor)
        await_progress(survivor)
        victim.process.send_signal(signal.SIGCONT)
        faults.await_sharing(survivor, victim)
    if fault in ("SIGSTOP", "term"):
        victim.stop()
    victim.kill()
    if damage == "wipe":
        faults.wipe(deployment.folder / state)
    elif damage == "corrupt":
        faults.corrupt(deployment.folder / state, rng, rng.choice(["*", "*.log", "MANIFEST*"]))
