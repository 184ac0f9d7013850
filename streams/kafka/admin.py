"""An admin client that says why it cannot connect, and that outlasts a broker's failure."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ClusterMetadata  # type: ignore[attr-defined]

from streams.errors import CusumerError, InputError, RunError
from streams.kafka.connection import Connection

CONNECT_SECONDS = 6.0
ATTEMPT_SECONDS = 4.0
FRESH_CLIENT_SECONDS = 6.0
REQUEST_SECONDS = 60.0
NOT_ALLOWED = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
}
UNREACHED = {KafkaError._TIMED_OUT, KafkaError._TRANSPORT, KafkaError._TIMED_OUT_QUEUE}

Answer = TypeVar("Answer")


class ClusterError(RunError):
    """A request failed, and might not the next time."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause = cause


class Admin:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._complaints: deque[KafkaError] = deque(maxlen=1)
        if connection.tls:
            connection.ssl_context()
        self._renew_client()

    def connect(self) -> ClusterMetadata:
        deadline = time.monotonic() + CONNECT_SECONDS
        brokers = self._connection.brokers
        while time.monotonic() < deadline:
            try:
                return self._client.list_topics(timeout=1.5)
            except KafkaException:
                self._client.poll(0)
            if self._complaint and self._complaint.code() == KafkaError._AUTHENTICATION:
                suspects = (
                    "the token's audience, and oauth_scope and oauth_extensions"
                    if self._connection.tokens
                    else "sasl_mechanism, username and password"
                )
                raise InputError(
                    f"Kafka at {brokers} refused the login ({self._complaint.str()}). "
                    f"Check {suspects} in [kafka]."
                )
        cause = self._complaint.str() if self._complaint else "no answer"
        raise RunError(
            f"Cannot reach Kafka at {brokers} ({cause}). Check that it is running, and the "
            "address and TLS settings in --brokers or [kafka]."
        )

    def metadata(self, topic: str | None = None) -> ClusterMetadata:
        return self._client.list_topics(topic, timeout=ATTEMPT_SECONDS)

    def ask(
        self,
        method: Callable[..., Mapping[Any, Future[Any]]],
        request: object,
        seconds: float = ATTEMPT_SECONDS,
        **options: object,
    ) -> dict[Any, Any]:
        # Held here, as another thread may renew it, and a client that is freed never answers.
        client = self._client
        client.poll(0)
        asked = method(client, request, request_timeout=seconds, **options)
        if wait(asked.values(), 2 * seconds).not_done:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
        return {subject: answer.result() for subject, answer in asked.items()}

    def patiently(
        self, action: str, ask: Callable[[], Answer], seconds: float = REQUEST_SECONDS
    ) -> Answer:
        """A request fails for a moment when a partition is new or its broker restarts."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                return ask()
            except KafkaException as error:
                # A client goes on sending to the broker that it has in mind, though that has gone.
                is_old = time.monotonic() - self._renewed_at > FRESH_CLIENT_SECONDS
                if is_old and error.args[0].code() in UNREACHED:
                    with suppress(CusumerError):  # For want of a token.
                        self._renew_client()
                if error.args[0].code() in NOT_ALLOWED or time.monotonic() > deadline:
                    raise failure(action, error) from None
                time.sleep(0.1)

    def _renew_client(self) -> None:
        # Not a method: in a cycle, a client could be collected in its own thread, which aborts.
        remember = partial(_remember, self._complaints)
        settings = {"error_cb": remember, "topic.metadata.refresh.interval.ms": 10_000}
        self._client = AdminClient(self._connection.for_librdkafka() | settings)
        self._renewed_at = time.monotonic()

    @property
    def _complaint(self) -> KafkaError | None:
        return self._complaints[0] if self._complaints else None


def _remember(complaints: deque[KafkaError], error: KafkaError) -> None:
    if error.code() != KafkaError._ALL_BROKERS_DOWN:
        complaints.append(error)


def failure(action: str, error: KafkaException, remedy: str = "") -> InputError | RunError:
    cause = f"Cannot {action}: {error.args[0].str().rstrip('.')}."
    if error.args[0].code() in NOT_ALLOWED:
        return InputError(f"{cause} {remedy or 'Grant this user the right to.'}")
    return ClusterError(cause, remedy or "Check the cluster, then try again.")
