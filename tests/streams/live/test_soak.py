"""Random faults of workers and of brokers at once, under direct and series monitors.

SOAK_SEED repeats a run's faults, and SOAK_FAULTS sets their number.
"""

import os
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.nodes import DURABLE
from tests.streams.live import series_load
from tests.streams.live.chaos import BrokerFault, Crew, WorkerFault

pytestmark = [pytest.mark.own_kafka, pytest.mark.xdist_group("three-nodes")]

SEED = os.environ.get("SOAK_SEED") or str(random.SystemRandom().randrange(10**6))
FAULTS = int(os.environ.get("SOAK_FAULTS", 300))
# Each round has topics of its own, so that no check reads what an earlier one has read.
FAULTS_A_ROUND = 50
RECORDS_A_SECOND = 200


def soak(deployment, rng, pairs):
    """Each pair is a worker's fault and a broker's, and they run side by side."""
    nodes, noise = deployment.broker, random.Random(rng.random())

    def with_a_reading(record):
        return record | {"device": f"device-{noise.randrange(100)}", "value": noise.gauss(0.2, 1)}

    direct = deployment.monitor(time="ts", snapshot_every=0)
    cache_mb = rng.choice([0.5, 64])
    series_load.configure(deployment, direct, standbys=1, session_timeout=4, cache_mb=cache_mb)
    crew = Crew(deployment, rng)
    with series_load.flowing(deployment, log := [], RECORDS_A_SECOND, with_a_reading):
        crew.await_working()
        for number, (of_worker, of_broker) in enumerate(pairs, 1):
            print(f"{2 * number:3} {of_worker}; {of_broker}: ", end="", flush=True)
            began = time.monotonic()
            with ThreadPoolExecutor(1) as aside:
                struck = aside.submit(of_broker.inflict, nodes)
                crew.suffer(of_worker)
                struck.result()
            healed = time.monotonic()
            crew.await_working()
            print(f"{healed - began:.1f} s, working {time.monotonic() - healed:.1f} s later")
    end, _ = series_load.close_windows(deployment, log)
    alarms = series_load.assert_counted_once(deployment, log, end)
    assert any(alarm["monitor"] == direct["name"] for alarm in alarms)
    deployment.await_saved(deployment.replayed()[1], prefix=b"level\0")
    crew.stop()
    print(f"{len(log)} records and {len(alarms)} alarms, as in a replay.")


def test_a_few_faults_lose_invent_and_repeat_no_alarm(three_nodes, deploy):
    pairs = [
        (WorkerFault("a", "kill", "wipe"), BrokerFault("freeze", (1,))),
        (WorkerFault("b", "freeze", "keep"), BrokerFault("kill", (2,))),
        (WorkerFault("b", "strike", "keep"), BrokerFault("move", (3,))),
    ]
    soak(deploy(three_nodes, **DURABLE), random.Random(1), pairs)


@pytest.mark.soak
@pytest.mark.parametrize("done", range(0, FAULTS, FAULTS_A_ROUND))
def test_any_run_of_faults_loses_invents_and_repeats_no_alarm(three_nodes, deploy, done):
    print(f"\nSOAK_SEED={SEED}, after {done} faults")
    rng, count = random.Random(f"{SEED}-{done}"), min(FAULTS_A_ROUND, FAULTS - done)
    pairs = [(WorkerFault.draw(rng), BrokerFault.draw(rng)) for _ in range(0, count, 2)]
    soak(deploy(three_nodes, **DURABLE), rng, pairs)
