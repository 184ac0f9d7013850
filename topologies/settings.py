"""The tables of a config file, and what each setting may hold."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from detectors.durations import parse_duration
from streams.errors import InputError
from streams.kafka.connection import Connection
from streams.monitor import DEFAULT_VALUE


def _seconds(setting: object, info: ValidationInfo) -> float:
    return parse_duration(str(info.field_name), setting)


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or "") / path.expanduser()


def _kafka_name(name: str, info: ValidationInfo) -> str:
    if not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII) or name in (".", ".."):
        raise ValueError(
            f"{info.field_name} cannot be {name!r}. Kafka allows letters, digits, '.', '_' and '-'."
        )
    return name


Seconds = Annotated[float, BeforeValidator(_seconds)]
Location = Annotated[Path, AfterValidator(_beside_config)]
KafkaName = Annotated[str, AfterValidator(_kafka_name)]
Text = Annotated[str, Field(min_length=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class KafkaSettings(Table):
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


class WorkerSettings(Table):
    state_dir: Location = Path("cusumer-state")
    host: Text = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] | None = None
    start: Literal["earliest", "latest"] = "earliest"
    cache_mb: Annotated[float, Field(gt=0)] = 128
    checkpoint_interval: Seconds = 10.0
    session_timeout: Seconds = 10.0
    standbys: Annotated[int, Field(ge=0, le=8)] = 0
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"


class MonitorSettings(Table):
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    topic: KafkaName | None = None
    value: Annotated[list[Text], Field(min_length=1)] = [DEFAULT_VALUE]
    time: Text | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    arl: Annotated[float, Field(strict=True)] | None = None
    threshold: Annotated[float, Field(strict=True, gt=0)] | None = None
    snapshot_every: Annotated[int, Field(ge=0, le=10**15)] = 100
    ttl: Seconds | None = None
    generation: Annotated[int, Field(ge=1, le=10**15)] = 1
    detector: dict[str, Any] = {}

    @field_validator("value", mode="before")
    @classmethod
    def _paths(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.isprintable():
            raise ValueError("name must not hold control characters.")
        return name

    @property
    def label(self) -> str:
        """Its name; failing that, the field that it watches, or else its topic."""
        field = "+".join(self.value)
        return self.name or (self.topic if field == DEFAULT_VALUE and self.topic else field)


class Settings(Table):
    name: KafkaName = "cusumer"
    kafka: KafkaSettings = KafkaSettings()
    worker: WorkerSettings = WorkerSettings()
    monitor: Annotated[list[MonitorSettings], Field(min_length=1)]
