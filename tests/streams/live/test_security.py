"""Managed Kafka: TLS, client certificates, SASL, and no right to create topics."""

import os
import socket
from contextlib import closing

import pytest
import trustme
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from streams.live.topics import Topics
from tests import reference
from tests.brokers import Broker, local_kafka
from tests.commands import cusumer, json_lines
from tests.streams.live.deployment import Deployment

pytestmark = [pytest.mark.own_kafka, pytest.mark.xdist_group("security")]

PASSWORD = "correct-horse-battery"
SERVER = """
ssl.keystore.type=PEM
ssl.keystore.location={folder}/server.pem
ssl.truststore.type=PEM
ssl.truststore.location={folder}/ca.pem
listener.name.ssl.ssl.client.auth=required
ssl.principal.mapping.rules=RULE:^.*$/watcher/
sasl.enabled.mechanisms=SCRAM-SHA-512,PLAIN
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\
org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.plain.sasl.jaas.config=\
org.apache.kafka.common.security.plain.PlainLoginModule required user_watcher="{password}";
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
"""
# Exactly the rights that docs/operations.md lists.
RIGHTS = [
    (ResourceType.TOPIC, AclOperation.READ),
    (ResourceType.TOPIC, AclOperation.WRITE),
    (ResourceType.GROUP, AclOperation.READ),
    (ResourceType.TRANSACTIONAL_ID, AclOperation.WRITE),
]


def pkcs8(certificate):
    """Kafka reads no other form of key."""
    from cryptography.hazmat.primitives import serialization as forms

    key = forms.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    pem = key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    return pem + certificate.cert_chain_pems[0].bytes()


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The broker, and a [kafka] table for each way in."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    (folder / "server.pem").write_bytes(pkcs8(authority.issue_cert("127.0.0.1")))
    (folder / "client.pem").write_bytes(pkcs8(authority.issue_cert("watcher")))
    (folder / "password").write_text(f"{PASSWORD}\n")
    (folder / "properties").write_text(SERVER.format(folder=folder, password=PASSWORD))
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        sasl, mutual = (f"127.0.0.1:{held.getsockname()[1]}" for held in (a, b))
    trust, client = {"ca_file": str(folder / "ca.pem")}, str(folder / "client.pem")
    login = {**trust, "brokers": sasl, "username": "watcher"}
    login["password_file"] = str(folder / "password")
    tables = {
        "scram": {**login, "sasl_mechanism": "SCRAM-SHA-512"},
        "plain": {**login, "sasl_mechanism": "PLAIN"},
        "mutual": {**trust, "brokers": mutual, "cert_file": client, "key_file": client},
    }
    with local_kafka(
        KAFKA_PROPERTIES=folder / "properties",
        KAFKA_LISTENER=f"SASL_SSL://{sasl},SSL://{mutual}",
        KAFKA_SCRAM=f"SCRAM-SHA-512=[name=watcher,password={PASSWORD}]",
    ) as address:
        yield Broker("local", address), tables


@pytest.fixture
def deployment(secured, unique, tmp_path):
    with closing(Deployment(secured[0], unique, tmp_path)) as deployed:
        who = ResourcePatternType.PREFIXED, "User:watcher", "*"
        grants = [AclBinding(on, unique, *who, to, AclPermissionType.ALLOW) for on, to in RIGHTS]
        for granted in deployed.admin.create_acls(grants).values():
            granted.result()
        yield deployed


@pytest.mark.parametrize("way_in", ["scram", "plain", "mutual"])
def test_a_worker_and_a_replay_use_topics_made_beforehand(secured, deployment, way_in):
    Topics.prepare(deployment.broker.cluster, deployment.name, [deployment.topic])
    deployment.configure(kafka=secured[1][way_in], log_level="debug")
    deployment.produce(reference.readings(seed=1, count=2000, keys=20))
    first = deployment.start("a")
    deployment.await_checkpointed()
    first.stop()
    deployment.start("b").await_ready()
    replay = cusumer("replay", deployment.path)

    assert deployment.alarms()
    assert sorted(json_lines(replay.stdout), key=lambda alarm: alarm["id"]) == deployment.alarms()
    assert PASSWORD not in first.log + replay.stderr


def test_a_topic_that_may_not_be_created_is_described_for_whoever_may(secured, deployment):
    deployment.configure(kafka=secured[1]["scram"])
    worker = deployment.start()

    assert worker.exit_status() == 2
    assert deployment.changelog in worker.log
    assert "cleanup.policy=compact" in worker.log


@pytest.mark.parametrize("way_in", ["scram", "plain"])
def test_a_wrong_password_is_named_and_not_shown(secured, deployment, way_in):
    deployment.configure(kafka=secured[1][way_in])
    result = cusumer("run", deployment.path, env={**os.environ, "CUSUMER_PASSWORD": "hunter2"})

    assert result.returncode == 2
    assert "refused the login" in result.stderr
    assert "hunter2" not in result.stderr


def test_a_broker_signed_by_an_unknown_authority_is_not_trusted(secured, deployment):
    trustme.CA().cert_pem.write_to_path(deployment.folder / "other.pem")
    deployment.configure(kafka={**secured[1]["scram"], "ca_file": "other.pem"})
    result = cusumer("run", deployment.path)

    assert result.returncode == 1
    assert "certificate" in result.stderr
