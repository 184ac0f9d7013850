"""How to reach a cluster, said once for both client libraries."""

import logging
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streams.kafka import client_settings
from streams.kafka.tokens import Tokens
from streams.tls import tls_context

librdkafka_log = logging.getLogger("librdkafka")


@dataclass(frozen=True, kw_only=True)
class Connection:
    brokers: str = "localhost:9092"
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tokens: Tokens | None = None
    """For OAUTHBEARER."""
    client_settings: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The user's. None of them is one that a guarantee rests on."""

    @property
    def protocol(self) -> str:
        transport = "SSL" if self.tls else "PLAINTEXT"
        return f"SASL_{transport}" if self.sasl_mechanism else transport

    def for_librdkafka(self) -> dict[str, Any]:
        """With OAUTHBEARER this may wait for a token, and raises if none can be had."""
        if self.tokens:
            self.tokens.current()  # A new client would wait 10 s for one, and not say why.
        settings = {
            "bootstrap.servers": self.brokers,
            "client.id": "cusumer",
            "security.protocol": self.protocol,
            "ssl.ca.location": self.ca_file and str(self.ca_file),
            "ssl.certificate.location": self.cert_file and str(self.cert_file),
            "ssl.key.location": self.key_file and str(self.key_file),
            "ssl.key.password": self.key_password,
            "sasl.mechanism": self.sasl_mechanism,
            "sasl.username": self.username,
            "sasl.password": self.password,
            "oauth_cb": self.tokens and self.tokens.for_librdkafka,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
            # When a broker stops acknowledging, another must be at hand to say who leads now.
            "enable.sparse.connections": False,
            "reconnect.backoff.max.ms": 2000,
            "socket.nagle.disable": True,
            "logger": librdkafka_log,
            **self.client_settings,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def for_aiokafka(self) -> dict[str, Any]:
        if self.tokens:
            from aiokafka.abc import AbstractTokenProvider

            AbstractTokenProvider.register(Tokens)  # aiokafka checks the provider's class.
        settings = {
            "bootstrap_servers": [broker.strip() for broker in self.brokers.split(",")],
            "security_protocol": self.protocol,
            "ssl_context": self.ssl_context() if self.tls else None,
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
            "sasl_oauth_token_provider": self.tokens,
            **client_settings.for_aiokafka(self.client_settings),
        }
        return {name: value for name, value in settings.items() if value is not None}

    def ssl_context(self) -> ssl.SSLContext:
        context = tls_context(
            "kafka", self.ca_file, self.cert_file, self.key_file, self.key_password
        )
        client_settings.adjust_tls(context, self.client_settings)
        return context
