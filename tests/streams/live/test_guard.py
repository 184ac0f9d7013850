"""Whatever the cause, a worker that has stopped reading must say so, and in the end exit."""

import signal

import pytest

from streams.kafka.transactions import Transactor
from tests import reference
from tests.commands import wait_for
from tests.streams.live import saboteur

pytestmark = pytest.mark.apache_kafka

SESSION = 1
SLACK = 8
UNTIL_UNREADY, UNTIL_EXIT = 6 * SESSION + SLACK, 20 * SESSION + SLACK


def await_unready(worker, reason):
    def says_why():
        status, body = worker.get("/readyz")
        return status == 503 and reason in body

    wait_for(says_why, f"/readyz to say {reason!r}", UNTIL_UNREADY)


def deaf_worker(deployment):
    """It has read 1,000 records, and 700 more are waiting."""
    deployment.configure(session_timeout=SESSION)
    deployment.produce(reference.readings(seed=1, count=1000, keys=20))
    worker = deployment.start(launcher=saboteur.launcher("drop-batches")).await_ready()
    deployment.await_checkpointed()
    worker.process.send_signal(signal.SIGUSR1)
    worker.await_log("Struck deaf.")
    deployment.produce(reference.readings(seed=2, count=700, keys=20))
    return worker


def test_a_deaf_worker_shows_its_true_lag_and_turns_unready(deployment):
    worker = deaf_worker(deployment)

    await_unready(worker, "behind")
    assert worker.metric("lag_records") == 700
    assert worker.metric("ready") == 0


@pytest.mark.soak
def test_a_deaf_worker_exits_and_its_successor_misses_nothing(deployment):
    worker = deaf_worker(deployment)

    assert worker.process.wait(UNTIL_EXIT) == 1
    assert "behind" in worker.log.splitlines()[-1]
    deployment.start()
    deployment.assert_undisturbed()


@pytest.mark.soak
def test_a_worker_with_nothing_to_read_stays_ready(deployment):
    deployment.configure(session_timeout=SESSION)
    deployment.produce(reference.readings(seed=1, count=1000, keys=20))
    worker = deployment.start().await_ready()
    deployment.await_checkpointed()

    worker.assert_survives(UNTIL_EXIT)
    assert worker.get("/readyz")[0] == 200


@pytest.mark.own_kafka
@pytest.mark.parametrize("fault", ["kill", pytest.param("freeze", marks=pytest.mark.soak)])
def test_a_worker_that_cannot_reach_kafka_says_that_it_cannot_tell(one_node, deploy, fault):
    deployment = deploy(one_node)
    deployment.configure(session_timeout=SESSION)
    worker = deployment.start().await_ready()
    getattr(one_node, fault)(1)

    await_unready(worker, "cannot tell")


@pytest.mark.soak
@pytest.mark.own_kafka
def test_a_worker_whose_cluster_stays_away_turns_unhealthy_and_in_the_end_exits(one_node, deploy):
    deployment = deploy(one_node)
    deployment.configure(session_timeout=SESSION)
    worker = deployment.start().await_ready()
    one_node.kill(1)
    wait_for(lambda: worker.get("/healthz")[0] == 503, "/healthz to fail")

    assert worker.exit_status() == 1
    assert "Check the cluster" in worker.log.splitlines()[-1]


@pytest.mark.soak
def test_a_takeover_that_waits_for_a_strangers_transaction_says_so(deployment):
    deployment.configure(session_timeout=SESSION)
    deployment.produce(reference.readings(seed=1, count=1000, keys=20))
    deployment.start().await_ready().stop()
    stranger = Transactor(deployment.broker.connection, deployment.name, 600, {})
    stranger.begin()
    stranger.add(deployment.changelog, [(b"stray", None)], partition=0)
    stranger.flush()
    worker = deployment.start()
    wait_for(lambda: "earlier owners' transactions" in worker.get("/healthz")[1], "the complaint")
    stranger.commit()

    worker.await_ready()
    deployment.assert_undisturbed()


@pytest.mark.soak
def test_a_worker_that_hangs_with_the_interpreter_held_says_where_and_exits(deployment):
    deployment.configure(session_timeout=SESSION)
    worker = deployment.start(launcher=saboteur.launcher("hang")).await_ready()
    worker.process.send_signal(signal.SIGUSR1)

    assert worker.exit_status() == 1
    assert "saboteur.py" in worker.log.partition("Timeout (0:01:00)")[2]
