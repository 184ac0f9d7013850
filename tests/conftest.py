import os
import uuid
from contextlib import ExitStack, closing
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from tests.brokers import HAS_LOCAL_KAFKA, chosen_kind, start_broker
from tests.nodes import DistantNode, OwnCluster
from tests.streams.live.deployment import Deployment

pytest.register_assert_rewrite("tests.streams.live.series_load")

broker_kind = cache(chosen_kind)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"Broker for the tests that need one: {broker_kind()}")


def pytest_runtest_setup(item):
    if item.get_closest_marker("apache_kafka") and broker_kind() == "embedded":
        unavailable("Apache Kafka, which needs Docker, or Java 17 and Maven")
    if item.get_closest_marker("own_kafka") and not HAS_LOCAL_KAFKA:
        unavailable("a broker of its own, which needs Java 17 and Maven")


def unavailable(what):
    """Skip on a contributor's machine, and fail in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


@pytest.fixture(scope="session")
def broker():
    with start_broker(broker_kind()) as started:
        yield started


@pytest.fixture(scope="session")
def shared_nodes():
    with OwnCluster(3) as started:
        yield started


@pytest.fixture
def one_node():
    with OwnCluster(1) as started:
        yield started


@pytest.fixture(scope="session")
def shared_distant_node():
    with DistantNode() as started:
        yield started


@pytest.fixture
def distant_node(shared_distant_node):
    """Tests share it by xdist_group("distant-node")."""
    yield shared_distant_node
    shared_distant_node.relay.mend()


@pytest.fixture
def three_nodes(shared_nodes):
    """All running and in sync. Tests share them by xdist_group("three-nodes")."""
    shared_nodes.heal()
    yield shared_nodes
    shared_nodes.delete_topics()


@pytest.fixture
def unique():
    """A name that no other test has used on the broker."""
    return f"t{uuid.uuid4().hex[:10]}"


@pytest.fixture
def deployment(broker, unique, tmp_path):
    with closing(Deployment(broker, unique, tmp_path)) as deployed:
        yield deployed


@pytest.fixture
def deploy(unique, tmp_path):
    """Makes a deployment on a cluster of the test's own."""
    with ExitStack() as made:

        def deploy(nodes, suffix="", **source):
            name = unique + suffix
            (tmp_path / name).mkdir()
            deployed = made.enter_context(
                closing(Deployment(nodes, name, tmp_path / name, **source))
            )
            # A worker is patient for so many sessions, and a broker is slow to start.
            deployed.defaults["session_timeout"] = 6
            deployed.configure()
            return deployed

        yield deploy
