import os
import uuid
from contextlib import closing
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from tests.brokers import HAS_LOCAL_KAFKA, chosen_kind, start_broker
from tests.streams.live.deployment import Deployment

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


@pytest.fixture
def unique():
    """A name that no other test has used on the broker."""
    return f"t{uuid.uuid4().hex[:10]}"


@pytest.fixture
def deployment(broker, unique, tmp_path):
    with closing(Deployment(broker, unique, tmp_path)) as deployed:
        yield deployed
