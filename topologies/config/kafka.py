"""The [kafka] table."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import PrivateAttr, ValidationInfo, field_validator, model_validator

from streams.errors import InputError
from streams.kafka import client_settings
from streams.kafka.connection import Connection
from streams.kafka.issuer import Issuer
from streams.kafka.secret import read_secret
from streams.kafka.token_hook import TokenHook
from streams.kafka.tokens import VISIBLE_ASCII, Tokens
from topologies.config.section import Location, Section, Text

OF_ISSUER = (
    "oauth_token_url",
    "oauth_client_id",
    "oauth_client_secret_file",
    "oauth_scope",
    "oauth_ca_file",
)
LOOPBACK = ("localhost", "127.0.0.1", "::1")


class KafkaSettings(Section):
    brokers: Text = "localhost:9092"
    tls: bool | None = None
    ca_file: Location | None = None
    cert_file: Location | None = None
    key_file: Location | None = None
    key_password_file: Location | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] | None = None
    username: str | None = None
    password_file: Location | None = None
    oauth_token_url: Text | None = None
    oauth_client_id: Text | None = None
    oauth_client_secret_file: Location | None = None
    oauth_scope: Text | None = None
    oauth_ca_file: Location | None = None
    oauth_hook: Text | None = None
    oauth_extensions: dict[str, str] = {}
    client_settings: dict[str, str] = {}
    _folder: Path = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        self._folder = Path(context or "").absolute()

    @model_validator(mode="before")
    @classmethod
    def _keep_secrets_out(cls, table: Any) -> Any:
        for secret in ("password", "key_password", "oauth_client_secret"):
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

    @field_validator("oauth_token_url", mode="before")
    @classmethod
    def _endpoint(cls, url: Any) -> Any:
        if not re.fullmatch(r"https?://([\w.-]+|\[[\w:.]+\])(:\d{1,5})?(/[!-~]*)?", str(url)):
            raise ValueError(
                'oauth_token_url must be like "https://login.example.com/oauth2/token", with no '
                "user or password in it."
            )
        return url

    @field_validator("oauth_hook")
    @classmethod
    def _function(cls, hook: str) -> str:
        if not re.fullmatch(r"[\w.]+:[\w.]+", hook) or ".py:" in hook:
            raise ValueError('oauth_hook must be module:function, such as "msk:token" for msk.py.')
        return hook

    @field_validator("oauth_extensions", "client_settings", mode="before")
    @classmethod
    def _pairs(cls, given: Any, info: ValidationInfo) -> dict[str, str]:
        """A table, or from a variable, `name=value,name=value`."""
        if isinstance(given, str):
            pairs = [pair.partition("=") for pair in re.split(r",(?=\s*[\w.]+\s*=)", given)]
            if all(equals for _, equals, _ in pairs):
                given = {name.strip(): value.strip() for name, _, value in pairs}
        if not isinstance(given, dict):
            raise ValueError(f"{info.field_name} must be a table, or name=value,name=value.")
        return dict(_flattened(given, str(info.field_name)))

    @field_validator("oauth_extensions")
    @classmethod
    def _sendable(cls, extensions: dict[str, str]) -> dict[str, str]:
        for name, value in extensions.items():
            if not re.fullmatch("[A-Za-z]+", name) or name == "auth":
                raise ValueError(f"oauth_extensions: {name!r} must be letters only, and not auth.")
            if not VISIBLE_ASCII.fullmatch(value):
                raise ValueError(f"oauth_extensions: {name} must be ASCII text with no spaces.")
        return extensions

    @field_validator("client_settings")
    @classmethod
    def _allowed(cls, settings: dict[str, str]) -> dict[str, str]:
        client_settings.check(settings)
        return settings

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.sasl_mechanism == "OAUTHBEARER":
            self._check_oauth()
        elif stray := self._given(*OF_ISSUER, "oauth_hook", "oauth_extensions"):
            raise ValueError(f'{stray} needs sasl_mechanism = "OAUTHBEARER". Set that.')
        elif bool(self.sasl_mechanism) != bool(self.username):
            raise ValueError("sasl_mechanism and username go together. Give both or neither.")
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("cert_file and key_file go together. Give both or neither.")
        return self

    def _check_oauth(self) -> None:
        if stray := self._given("username", "password_file"):
            raise ValueError(f"OAUTHBEARER takes no {stray}. Remove it.")
        if self.oauth_hook:
            if stray := self._given(*OF_ISSUER):
                raise ValueError(f"oauth_hook and {stray} are two ways to a token. Give only one.")
        elif not (self.oauth_token_url and self.oauth_client_id):
            raise ValueError(
                "OAUTHBEARER needs oauth_token_url and oauth_client_id, or oauth_hook."
            )
        elif self.tls is not False and _in_the_clear(self.oauth_token_url):
            raise ValueError("oauth_token_url would send the secret in the clear. Use https://.")

    def _given(self, *names: str) -> str | None:
        return next((name for name in names if getattr(self, name)), None)

    def connection(self) -> Connection:
        password = read_secret("password", self.password_file)
        if self.username and not password:
            raise InputError("SASL needs a password. Set CUSUMER_PASSWORD or password_file.")
        # Credentials never travel in the clear unless the config says so.
        implied = bool(self.ca_file or self.cert_file or self.sasl_mechanism)
        return Connection(
            brokers=self.brokers,
            tls=implied if self.tls is None else self.tls,
            ca_file=self.ca_file,
            cert_file=self.cert_file,
            key_file=self.key_file,
            key_password=read_secret("key_password", self.key_password_file),
            sasl_mechanism=self.sasl_mechanism,
            username=self.username,
            password=password if self.username else None,
            tokens=self._tokens(),
            client_settings=self.client_settings,
        )

    def _tokens(self) -> Tokens | None:
        if self.oauth_hook:
            return Tokens(TokenHook(self.oauth_hook, self._folder), self.oauth_extensions)
        if not (self.oauth_token_url and self.oauth_client_id):
            return None
        issuer = Issuer(
            url=self.oauth_token_url,
            client_id=self.oauth_client_id,
            secret_file=self.oauth_client_secret_file,
            scope=self.oauth_scope,
            ca_file=self.oauth_ca_file,
        )
        return Tokens(issuer, self.oauth_extensions)


def _in_the_clear(url: str) -> bool:
    return url.startswith("http:") and urlsplit(url).hostname not in LOOPBACK


def _flattened(table: dict[str, Any], where: str, prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads an unquoted `linger.ms` as a table within a table."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, where, f"{prefix}{name}.")
        elif isinstance(value, str | int | float):
            yield prefix + name, str(value).lower() if isinstance(value, bool) else str(value)
        else:
            raise ValueError(f"{where}: {prefix + name!r} must be text, a number, true or false.")
