"""How to reach a cluster, said once for both client libraries."""

import logging
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streams.errors import InputError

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

    @property
    def protocol(self) -> str:
        transport = "SSL" if self.tls else "PLAINTEXT"
        return f"SASL_{transport}" if self.sasl_mechanism else transport

    def for_librdkafka(self) -> dict[str, Any]:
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
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
            "reconnect.backoff.max.ms": 2000,
            "socket.nagle.disable": True,
            "logger": librdkafka_log,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def for_aiokafka(self) -> dict[str, Any]:
        settings = {
            "bootstrap_servers": [broker.strip() for broker in self.brokers.split(",")],
            "client_id": "cusumer",
            "security_protocol": self.protocol,
            "ssl_context": self.ssl_context() if self.tls else None,
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def ssl_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, self.key_password or "")
        except OSError as error:
            raise InputError(
                f"Cannot load the TLS files ({error}). Check that ca_file, cert_file and key_file "
                "in [kafka] are PEM files, and that key_password is the key's."
            ) from None
        return context
