"""Managed clusters and small machines set limits. A worker must work within them."""

import resource
import shutil
import socket
import struct
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ConfigResource,
    ResourcePatternType,
    ResourceType,
)

from tests import reference
from tests.commands import wait_for
from tests.conftest import unavailable
from tests.nodes import OwnCluster, classpath
from tests.streams.live.deployment import Deployment, assert_same_alarms

pytestmark = [pytest.mark.apache_kafka, pytest.mark.xdist_group("managed")]

POLICY = {"create.topic.policy.class.name": "Limits"}
RIGHTS = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found": "true",
}


@pytest.fixture(scope="module")
def plugins(tmp_path_factory):
    if not shutil.which("javac"):
        unavailable("javac, to compile a topic policy")
    folder, source = tmp_path_factory.mktemp("policy"), Path(__file__).with_name("Limits.java")
    subprocess.run(["javac", "-proc:none", "-cp", classpath(), "-d", folder, source], check=True)
    return folder


@pytest.fixture(scope="module")
def managed(plugins):
    with OwnCluster(1, POLICY | RIGHTS, plugins) as started:
        yield started


@pytest.fixture
def managed_three(plugins):
    with OwnCluster(3, POLICY, plugins) as started:
        yield started


def assert_works(deployment):
    deployment.produce(reference.readings(seed=1, count=2000, keys=20))
    deployment.start()
    deployment.assert_undisturbed()


@pytest.mark.own_kafka
def test_a_policy_that_caps_the_size_of_messages(managed, deploy):
    assert_works(deploy(managed, "-messages"))


@pytest.mark.own_kafka
def test_a_policy_that_caps_the_size_of_segments_too(managed, deploy):
    assert_works(deploy(managed, "-messages-segments"))


@pytest.mark.soak
@pytest.mark.own_kafka
def test_a_policy_that_demands_more_replicas_than_the_source_has(managed_three, deploy):
    assert_works(deploy(managed_three, "-copies"))


@pytest.mark.own_kafka
def test_a_changelog_whose_settings_may_not_be_read_is_not_trusted_in_silence(managed, deploy):
    deployment = deploy(managed)
    deployment.create(deployment.changelog, config={"cleanup.policy": "delete"})
    on = ResourceType.TOPIC, deployment.changelog, ResourcePatternType.LITERAL, "User:*", "*"
    rights = [
        AclBinding(*on, AclOperation.ALL, AclPermissionType.ALLOW),
        AclBinding(*on, AclOperation.DESCRIBE_CONFIGS, AclPermissionType.DENY),
    ]
    for granted in deployment.admin.create_acls(rights).values():
        granted.result()
    topic = ConfigResource("topic", deployment.changelog)
    wait_for(lambda: deployment.admin.describe_configs([topic])[topic].exception(), "the denial")
    worker = deployment.start().await_ready()

    assert worker.logged("warning", "DescribeConfigs")


def test_a_changelog_that_takes_only_small_batches(broker, unique, tmp_path):
    with closing(Deployment(broker, unique, tmp_path, partitions=1)) as deployment:
        small = {"cleanup.policy": "compact", "max.message.bytes": str(256 << 10)}
        deployment.create(deployment.changelog, 1, config=small)
        deployment.produce(reference.readings(seed=2, count=100_000, keys=25_000))
        deployment.start()
        deployment.assert_undisturbed()


def limit_writes(nodes, bytes_a_second):
    """For each client id. The Python client lacks AlterClientQuotas, so this spells one out."""

    def text(word):
        return struct.pack(">h", len(word)) + word.encode()

    one, null = struct.pack(">i", 1), struct.pack(">h", -1)
    header = struct.pack(">hhi", 49, 0, 1) + null
    quota = text("producer_byte_rate") + struct.pack(">d?", bytes_a_second, False)
    request = header + one + one + text("client-id") + null + one + quota + b"\0"
    with socket.create_connection(("127.0.0.1", nodes.nodes[1].ports["MAIN"]), 30) as link:
        link.sendall(struct.pack(">i", len(request)) + request)
        *_, error = struct.unpack(">iiiih", link.recv(18, socket.MSG_WAITALL))
    assert error == 0


@pytest.mark.soak
@pytest.mark.own_kafka
def test_a_quota_under_which_saving_the_state_takes_minutes(unique, tmp_path):
    with OwnCluster(1) as nodes, closing(Deployment(nodes, unique, tmp_path, 1)) as deployment:
        deployment.configure(checkpoint_interval=30)
        deployment.produce(reference.readings(seed=3, count=300_000, keys=150_000))
        limit_writes(nodes, 30_000)
        worker = deployment.start()
        deployment.await_checkpointed(timeout=600)
        deployment.await_saved(deployment.replayed()[1], timeout=400)
        deployment.assert_undisturbed()
        assert "Lost the right to write" not in worker.log


@pytest.mark.soak
@pytest.mark.own_kafka
def test_a_quota_under_which_a_backlog_of_series_takes_minutes(unique, tmp_path):
    with OwnCluster(1) as nodes, closing(Deployment(nodes, unique, tmp_path, 1)) as deployment:
        deployment.configure(deployment.monitor(every="1m"), checkpoint_interval=30)
        deployment.produce(reference.readings(seed=5, count=700_000, keys=100))
        limit_writes(nodes, 100_000)
        worker = deployment.start()
        deployment.await_checkpointed(timeout=500)

        assert worker.metric("records_total", topic=deployment.topic) == 700_000
        assert "Lost the right to write" not in worker.log


@pytest.mark.soak
@pytest.mark.own_kafka
def test_a_slow_link(distant_node, deploy):
    deployment = deploy(distant_node)
    deployment.configure(deployment.monitor(), deployment.monitor("windows", every="1m"))
    deployment.produce(reference.readings(seed=6, count=100_000, keys=20_000))
    distant_node.relay.slow(delay=0.05, bytes_a_second=100_000)
    worker = deployment.start()
    deployment.await_checkpointed(timeout=400)
    distant_node.relay.mend()

    alarms, rows = deployment.replayed()
    assert_same_alarms(
        *([a for a in found if a["monitor"] == "level"] for found in (deployment.alarms(), alarms))
    )
    deployment.await_saved(rows, prefix=b"level\0")
    assert "Lost the right to write" not in worker.log


@pytest.mark.soak
@pytest.mark.own_kafka
def test_200_partitions_need_few_descriptors_and_no_more_threads_than_4(one_node, deploy):
    def limited():
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))

    threads = {}
    for partitions in (4, 200):
        deployment = deploy(one_node, f"-{partitions}", partitions=partitions)
        deployment.produce(reference.readings(seed=4, count=40_000, keys=2000))
        worker = deployment.start(preexec_fn=limited)
        deployment.assert_undisturbed()
        assert worker.await_ready().metric("partitions", role="active") == partitions
        threads[partitions] = len(list(Path(f"/proc/{worker.process.pid}/task").iterdir()))
        worker.stop()

    assert threads[200] <= threads[4] + 10  # Pools fill up to their size when they are busy.
