"""The [kafka] table's settings for tokens and for the clients."""

import inspect
import tomllib

import pytest
from aiokafka.conn import create_conn

from streams.errors import InputError
from topologies.config import loading

BEARER = 'sasl_mechanism = "OAUTHBEARER"\n'
HOOK = f'{BEARER}oauth_hook = "signer:token"\n'
CLIENT = f'{BEARER}oauth_client_id = "me"\n'


def connection(lines):
    table = tomllib.loads(f"[kafka]\n{lines}\n[[monitor]]")
    return loading.from_table(table).settings.kafka.connection()


@pytest.mark.parametrize(
    "name",
    [
        *("enable.idempotence", "acks", "request.required.acks", "topic.acks", "retries"),
        *("max.in.flight", "isolation.level", "enable.auto.commit", "auto.commit.enable"),
        *("auto.offset.reset", "topic.auto.offset.reset", "transactional.id", "group.id"),
        *("group.instance.id", "partitioner", "allow.auto.create.topics", "bootstrap.servers"),
        *("security.protocol", "sasl.oauthbearer.method", "plugin.library.paths", "error_cb"),
    ],
)
def test_a_setting_that_a_guarantee_rests_on_is_refused_by_name(name):
    with pytest.raises(InputError, match=f"remove '{name}'. It cannot be set, since"):
        connection(f'client_settings."{name}" = 1')


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('client_settings.sasl.password = "hunter2"', "is a secret"),
        ('client_settings.sasl.oauthbearer.client.secret = "hunter2"', "is a secret"),
        ('client_settings.ssl.key.pem = "hunter2"', "is a secret"),
        ('client_settings.sasl.jaas.config = "hunter2"', "is a secret"),
        ('client_settings.lingr.ms = "hunter2"', 'Did you mean "linger.ms"'),
        ("client_settings.zzz = 1", "librdkafka has no setting 'zzz'"),
        ('client_settings.compression.type = "zip"', "compression.type is wrong"),
        ("client_settings.metadata.max.age.ms = -5", "outside allowed range"),
        ('client_settings.metadata.max.age.ms = "30s"', "must be a whole number"),
        ('client_settings.ssl.cipher.suites = "none such"', "cipher"),
        ('client_settings.debug = ["hunter2"]', "must be text, a number"),
        ('client_settings = "hunter2"', "must be a table"),
        ('oauth_client_secret = "hunter2"', "Set CUSUMER_OAUTH_CLIENT_SECRET"),
        ('oauth_scope = "kafka"', 'oauth_scope needs sasl_mechanism = "OAUTHBEARER"'),
        (CLIENT, "needs oauth_token_url and oauth_client_id, or oauth_hook"),
        (f'{CLIENT}oauth_token_url = "https://me:hunter2@issuer.invalid"', "no user or password"),
        (f'{CLIENT}oauth_token_url = "http://issuer.invalid"', "in the clear"),
        (f'{BEARER}oauth_hook = "msk.py"', "must be module:function"),
        (f'{HOOK}oauth_client_id = "me"', "two ways to a token"),
        (f'{HOOK}username = "me"', "takes no username"),
        (f'{HOOK}oauth_extensions.extension_logicalCluster = "a"', "letters only"),
        (f'{HOOK}oauth_extensions.pool = "hunter2 "', "no spaces"),
    ],
)
def test_a_mistake_is_explained_with_no_secret(lines, words):
    with pytest.raises(InputError, match=words) as refusal:
        connection(lines)

    assert "hunter2" not in str(refusal.value)


def test_settings_reach_both_libraries():
    given = connection(
        "tls = true\n[kafka.client_settings]\n"
        'client.id = "mine"\n"metadata.max.age.ms" = 180000\nsocket.keepalive.enable = true\n'
        'retry.backoff.ms = 50\nconnections.max.idle.ms = 0\nclient.rack = "a"\n'
        'ssl.endpoint.identification.algorithm = "none"'
    )
    librdkafka, aiokafka = given.for_librdkafka(), given.for_aiokafka()

    assert aiokafka.keys() - inspect.signature(create_conn).parameters.keys() == {
        "bootstrap_servers"
    }
    assert (librdkafka["client.id"], librdkafka["socket.keepalive.enable"]) == ("mine", "true")
    assert aiokafka["client_id"] == "mine"
    assert "max_idle_ms" not in aiokafka  # Which is never.
    assert not aiokafka["ssl_context"].check_hostname
    assert connection("tls = true").ssl_context().check_hostname


def test_a_variable_holds_a_table(monkeypatch):
    monkeypatch.setenv("CUSUMER_CLIENT_SETTINGS", "debug=broker,security, linger.ms=5")

    assert connection("").client_settings == {"debug": "broker,security", "linger.ms": "5"}
