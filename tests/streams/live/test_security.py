"""Managed Kafka: TLS, client certificates, SASL, tokens, and no right to create topics."""

import asyncio
import os
import socket
import time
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

from streams.errors import InputError
from streams.kafka.cluster import Cluster
from streams.kafka.wire.brokers import Brokers
from streams.kafka.writer import Writer
from streams.live.topics import Topics
from tests import reference
from tests.brokers import Broker, local_kafka
from tests.commands import cusumer, json_lines, wait_for
from tests.issuer import AUDIENCE, CLIENT, NAME, SECRET, local_issuer
from tests.streams.live.deployment import Deployment, await_progress
from topologies.config import loading as config
from topologies.config.kafka import KafkaSettings

pytestmark = [pytest.mark.own_kafka, pytest.mark.xdist_group("security")]

PASSWORD = "correct-horse-battery"
CONNECTION_STRING = "Endpoint=sb://hub.invalid/;SharedAccessKeyName=all;SharedAccessKey=a+b/c="
SERVER = """
ssl.keystore.type=PEM
ssl.keystore.location={folder}/server.pem
ssl.truststore.type=PEM
ssl.truststore.location={folder}/ca.pem
listener.name.ssl.ssl.client.auth=required
ssl.principal.mapping.rules=RULE:^.*$/watcher/
sasl.enabled.mechanisms=SCRAM-SHA-512,PLAIN,OAUTHBEARER
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\
org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.plain.sasl.jaas.config=\
org.apache.kafka.common.security.plain.PlainLoginModule required user_watcher="{password}" \
user_$ConnectionString="{connection_string}";
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=\
org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required;
listener.name.sasl_ssl.oauthbearer.sasl.server.callback.handler.class=\
org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallbackHandler
# With this, the broker drops a connection whose token has expired.
listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms=3600000
sasl.oauthbearer.jwks.endpoint.url=file://{folder}/keys.json
sasl.oauthbearer.expected.issuer={issuer}
sasl.oauthbearer.expected.audience={audience}
sasl.oauthbearer.clock.skew.seconds=0
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:$ConnectionString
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
def authority():
    return trustme.CA()


@pytest.fixture(scope="module")
def running_issuer(authority):
    with local_issuer(authority) as issuer:
        yield issuer


@pytest.fixture
def issuer(running_issuer):
    yield running_issuer
    running_issuer.reset()


@pytest.fixture(scope="module")
def secured(tmp_path_factory, authority, running_issuer):
    """The broker, and a [kafka] table for each way in."""
    folder = tmp_path_factory.mktemp("tls")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    (folder / "server.pem").write_bytes(pkcs8(authority.issue_cert("127.0.0.1")))
    (folder / "client.pem").write_bytes(pkcs8(authority.issue_cert("watcher")))
    (folder / "password").write_text(f"{PASSWORD}\n")
    (folder / "connection-string").write_text(CONNECTION_STRING)
    (folder / "secret").write_text(SECRET, "utf-8")
    (folder / "keys.json").write_text(running_issuer.key_set())
    logins = {"password": PASSWORD, "connection_string": CONNECTION_STRING}
    properties = SERVER.format(folder=folder, issuer=NAME, audience=AUDIENCE, **logins)
    (folder / "properties").write_text(properties)
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        sasl, mutual = (f"127.0.0.1:{held.getsockname()[1]}" for held in (a, b))
    trust, client = {"ca_file": str(folder / "ca.pem")}, str(folder / "client.pem")
    login = {**trust, "brokers": sasl, "username": "watcher"}
    login["password_file"] = str(folder / "password")
    bearer = {**trust, "brokers": sasl, "sasl_mechanism": "OAUTHBEARER"}
    tables = {
        "scram": {**login, "sasl_mechanism": "SCRAM-SHA-512"},
        "plain": {**login, "sasl_mechanism": "PLAIN"},
        "mutual": {**trust, "brokers": mutual, "cert_file": client, "key_file": client},
        "event_hubs": {
            **login,
            "sasl_mechanism": "PLAIN",
            "username": "$ConnectionString",
            "password_file": str(folder / "connection-string"),
            "client_settings": "compression.type=none,connections.max.idle.ms=180000",
        },
        "hook": {**bearer, "oauth_hook": "signer:token"},
        "oidc": {
            **bearer,
            "oauth_token_url": running_issuer.url,
            "oauth_client_id": CLIENT,
            "oauth_client_secret_file": str(folder / "secret"),
            "oauth_ca_file": trust["ca_file"],
            "oauth_extensions": "logicalCluster=lkc-1,identityPoolId=pool-2",
        },
    }
    allowed = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=file://{folder}/keys.json"
    with local_kafka(
        JAVA_TOOL_OPTIONS=f"{os.environ.get('JAVA_TOOL_OPTIONS', '')} {allowed}",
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


def make_topics(deployment):
    monitors = config.load(deployment.path).monitors()
    Topics.prepare(deployment.broker.cluster, deployment.name, monitors)


@pytest.mark.parametrize("way_in", ["scram", "plain", "mutual"])
def test_a_worker_and_a_replay_use_topics_made_beforehand(secured, deployment, way_in):
    make_topics(deployment)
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


def test_a_hook_signs_in_each_process_of_a_replay(secured, deployment, issuer):
    expiry = int(time.time()) + 3600
    hook = f"def token(): return {issuer.sign(expiry)!r}, {expiry * 1000}"
    (deployment.folder / "signer.py").write_text(hook)
    deployment.produce(reference.readings(seed=1, count=2000, keys=20))
    expected, _ = deployment.replayed()
    deployment.configure(kafka=secured[1]["hook"])
    replay = cusumer("replay", deployment.path, "--jobs", "2")

    assert expected
    assert sorted(json_lines(replay.stdout), key=lambda alarm: alarm["id"]) == expected


def test_a_worker_outlives_its_tokens_and_an_outage_of_their_issuer(secured, deployment, issuer):
    issuer.life = 3
    make_topics(deployment)
    deployment.configure(kafka=secured[1]["oidc"], log_level="debug")
    worker = deployment.start().await_ready()
    with deployment.flowing(seed=2):
        await_progress(worker)
        last = issuer.expiries[-1]
        wait_for(lambda: time.time() > last, "every token so far to expire")
        await_progress(worker)
        issuer.answer = 503, {}
        worker.await_log("answered HTTP 503")
        wait_for(lambda: time.time() > issuer.expiries[-1], "the last token to expire")
        issuer.answer = None
        await_progress(worker)

    deployment.configure()  # The replay to compare with needs no login.
    deployment.assert_undisturbed()
    worker.stop()
    assert SECRET not in worker.log
    assert issuer.sign(0).split(".")[0] not in worker.log


def test_clients_that_are_never_polled_get_new_tokens(secured, deployment, issuer):
    issuer.life = 2
    connection = KafkaSettings(**secured[1]["oidc"]).connection()
    cluster, writer = Cluster(connection), Writer(connection)
    wait_for(lambda: issuer.expiries[-1] > time.time() > issuer.expiries[0], "a token to expire")
    writer.send(deployment.topic, b"key", b"1")
    writer.flush()

    assert sum(cluster.end_offsets(cluster.require(deployment.topic).sources).values()) == 1


def test_a_token_for_another_audience_is_a_refused_login(secured, issuer):
    issuer.audience = "another"

    with pytest.raises(InputError, match=r"refused the login.*invalid_token"):
        Cluster(KafkaSettings(**secured[1]["oidc"]).connection())


def test_a_connection_string_signs_in_as_on_event_hubs(secured, deployment):
    connection = KafkaSettings(**secured[1]["event_hubs"]).connection()

    async def partitions():
        with closing(Brokers(connection)) as brokers:
            await brokers.refresh([deployment.topic])
            return brokers.partitions_for_topic(deployment.topic)

    assert Cluster(connection).find(deployment.topic)
    assert asyncio.run(partitions())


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
