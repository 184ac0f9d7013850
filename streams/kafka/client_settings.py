"""The user's own settings for the Kafka clients, under librdkafka's names."""

import logging
import re
import ssl
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer

from detectors.settings.parameters import suggest
from streams.errors import quoted

VERIFY_NAME = "ssl.endpoint.identification.algorithm"
CIPHERS = "ssl.cipher.suites"
SECRETS = "*password* *secret* *passphrase* *jaas* *.key.pem ssl_key"
# The first reason that fits is given. Each of librdkafka's aliases is listed.
REFUSED = {
    "no record may be lost, repeated or reordered": (
        "enable.idempotence enable.gapless.guarantee acks request.required.acks retries "
        "message.send.max.retries max.in.flight* queuing.strategy delivery.report.only.error "
        "transactional.id"
    ),
    "every committed record, and no other, must be read once": (
        "isolation.level *auto.commit* enable.auto.offset.store offset.store.* auto.offset.reset "
        "enable.partition.eof"
    ),
    "workers run their own group. See name, and session_timeout in [worker]": (
        "group.* partition.assignment.strategy session.timeout.ms heartbeat.interval.ms "
        "max.poll.interval.ms"
    ),
    "a key must stay in its partition": "partitioner",
    "a topic made by accident would have the wrong settings": "allow.auto.create.topics",
    "a lost or moved broker must be noticed": (
        "metadata.recovery.* topic.blacklist enable.sparse.connections"
    ),
    "the address is set by brokers in [kafka]": "bootstrap.servers metadata.broker.list test.*",
    "TLS and the login have their own settings in [kafka], which reach every client": (
        "security.protocol sasl.* enable.sasl.* ssl.* ssl_* enable.ssl.* https.*"
    ),
    "it takes code, or changes how the client is driven": (
        "*_cb on_delivery logger log.queue *opaque default.topic.config default_topic_conf "
        "plugin.library.paths interceptors builtin.features enabled_events internal.*"
    ),
}
SUGGESTED = (
    *("client.id", "metadata.max.age.ms", "connections.max.idle.ms", "retry.backoff.ms"),
    *("compression.type", "linger.ms", "batch.size", "message.max.bytes"),
    *("request.timeout.ms", "socket.keepalive.enable", "broker.address.family", "debug"),
)


def check(settings: Mapping[str, str]) -> None:
    """Raises ValueError at a setting that is secret, ours to set, unknown or wrong."""
    for name in settings:
        _check_allowed(name)
    for name, value in settings.items():
        _check_known(name, value)
    try:
        adjust_tls(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), settings)
    except ssl.SSLError:
        raise ValueError(f"client_settings: {CIPHERS} names no cipher. Check it.") from None


def for_aiokafka(settings: Mapping[str, str]) -> dict[str, Any]:
    """Those that mean something for a single connection."""
    # To librdkafka, an idle time of 0 means never. aiokafka would close at once.
    idle = _whole_number(settings.get("connections.max.idle.ms", "300000")) or None
    return {"client_id": settings.get("client.id", "cusumer"), "max_idle_ms": idle}


def adjust_tls(context: ssl.SSLContext, settings: Mapping[str, str]) -> None:
    """Do for aiokafka what librdkafka does with the same settings."""
    context.check_hostname = settings.get(VERIFY_NAME, "https").lower() != "none"
    if CIPHERS in settings:
        context.set_ciphers(settings[CIPHERS])


def _check_allowed(name: str) -> None:
    if _among(name, SECRETS):
        raise ValueError(
            f"client_settings: {quoted(name)} is a secret, and does not belong in a config. Set "
            "CUSUMER_PASSWORD, CUSUMER_KEY_PASSWORD or CUSUMER_OAUTH_CLIENT_SECRET."
        )
    for reason, patterns in REFUSED.items():
        if _among(name, patterns) and name not in (VERIFY_NAME, CIPHERS):
            raise ValueError(
                f"client_settings: remove {quoted(name)}. It cannot be set, since {reason}."
            )


def _among(name: str, patterns: str) -> bool:
    """librdkafka also takes a topic's settings with "topic." before them."""
    spellings = name.lower(), name.lower().removeprefix("topic.")
    return any(fnmatchcase(one, pattern) for one in spellings for pattern in patterns.split())


def _check_known(name: str, value: str) -> None:
    """librdkafka is the judge. These clients are given no broker, so they connect to nothing."""
    quiet = {name: value, "logger": logging.Logger("unheard", logging.CRITICAL + 1)}
    try:
        Producer({"enable.idempotence": True, **quiet})
        Consumer({"group.id": "cusumer", **quiet}).close()
    except KafkaException as error:
        cause = error.args[0].str().rstrip(".")
        if cause.startswith("No such configuration property"):
            raise ValueError(
                f"client_settings: librdkafka has no setting {quoted(name)}. {_hint(name)}"
            ) from None
        raise ValueError(f"client_settings: {name} is wrong ({cause}). Correct it.") from None
    # librdkafka reads "30s" as 30, and "1e6" as 1.
    if re.search(r"\.(ms|k?bytes|size|messages|ttl)$", name) and _whole_number(value) is None:
        raise ValueError(f"client_settings: {name} must be a whole number, not {quoted(value)}.")


def _whole_number(value: str) -> int | None:
    return int(value) if re.fullmatch(r"0|-?[1-9][0-9]*", value) else None


def _hint(name: str) -> str:
    hint = suggest(name, SUGGESTED)
    return hint if hint.endswith("?") else "Its CONFIGURATION.md lists those that it has."
