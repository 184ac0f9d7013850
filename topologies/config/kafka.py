"""The [kafka] table."""

import os
import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    field_validator,
    model_validator,
)

from streams.errors import InputError
from streams.kafka.connection import Connection
from topologies.config.section import Location, Section, Text


class KafkaSettings(Section):
    brokers: Text = "localhost:9092"
    tls: bool | None = None
    ca_file: Location | None = None
    cert_file: Location | None = None
    key_file: Location | None = None
    key_password_file: Location | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None
    password_file: Location | None = None

    @model_validator(mode="before")
    @classmethod
    def _keep_secrets_out(cls, table: Any) -> Any:
        for secret in ("password", "key_password"):
            if isinstance(table, dict) and secret in table:
                raise ValueError(
                    f"{secret} does not belong in a config. "
                    f"Set CUSUMER_{secret.upper()} or {secret}_file."
                )
        return table

    @field_validator("brokers", mode="before")
    @classmethod
    def _addresses(cls, brokers: Any) -> str:
        listed = brokers if isinstance(brokers, list) else str(brokers).split(",")
        addresses = [str(address).strip() for address in listed]
        if not all(re.fullmatch(r"([\w.-]+|\[[\w:.]+\])(:\d{1,5})?", a) for a in addresses):
            # Not echoed, since a URL given here may hold a password.
            raise ValueError('brokers must be host:port, such as "kafka-1:9092,kafka-2:9092".')
        return ",".join(addresses)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.sasl_mechanism) != bool(self.username):
            raise ValueError("sasl_mechanism and username go together. Give both or neither.")
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("cert_file and key_file go together. Give both or neither.")
        return self

    def connection(self) -> Connection:
        password = _secret("password", self.password_file)
        if self.sasl_mechanism and not password:
            raise InputError("SASL needs a password. Set CUSUMER_PASSWORD or password_file.")
        # Credentials never travel in the clear unless the config says so.
        implied = bool(self.ca_file or self.cert_file or self.sasl_mechanism)
        return Connection(
            brokers=self.brokers,
            tls=implied if self.tls is None else self.tls,
            ca_file=self.ca_file,
            cert_file=self.cert_file,
            key_file=self.key_file,
            key_password=_secret("key_password", self.key_password_file),
            sasl_mechanism=self.sasl_mechanism,
            username=self.username,
            password=password if self.sasl_mechanism else None,
        )


def _secret(name: str, file: Path | None) -> str | None:
    if secret := os.environ.get(f"CUSUMER_{name.upper()}"):
        return secret
    try:
        return file.read_text("utf-8-sig").rstrip("\r\n") if file else None
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"Cannot read {name}_file {file}: {cause}. Check that file.") from None
