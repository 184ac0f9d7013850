"""A worker's own topics must outlive whatever its source outlives."""

import pytest

from tests.nodes import DURABLE
from tests.streams.live import faults

pytestmark = [pytest.mark.own_kafka, pytest.mark.xdist_group("three-nodes")]


def test_new_topics_are_as_durable_as_the_source_and_frailer_ones_are_named(three_nodes, deploy):
    deployment = deploy(three_nodes, **DURABLE)
    deployment.configure(deployment.monitor(), deployment.monitor("windows", every="1m"))
    deployment.create(frail := f"{deployment.name}-snapshots", replication_factor=1)
    worker = deployment.start().await_ready()

    made = faults.own_topics(deployment, series=True).keys() - {frail}
    durability = {
        topic: (
            {len(partition.replicas) for partition in three_nodes.partitions(topic)},
            three_nodes.cluster.setting(topic, "min.insync.replicas"),
        )
        for topic in made
    }
    assert durability == {topic: ({3}, "2") for topic in made}
    warnings = "\n".join(worker.logged("warning", "replicas"))
    assert frail in warnings
    assert not [topic for topic in made if topic in warnings]
