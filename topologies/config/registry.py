"""The [registry] table."""

import os
import re
from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, field_validator, model_validator

from streams.errors import InputError
from streams.formats.registry.client import Registry, read_secret
from topologies.config.section import Location, Seconds, Section, Text

SECRETS = ("password", "token", "key_password")
URL = re.compile(r"https?://([\w.-]+|\[[\w:.]+\])(:\d{1,5})?(/[\w./~%:-]*)?", re.ASCII)


class RegistrySettings(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    url: str
    username: Text | None = None
    password_file: Location | None = None
    token_file: Location | None = None
    ca_file: Location | None = None
    cert_file: Location | None = None
    key_file: Location | None = None
    key_password_file: Location | None = None
    timeout: Seconds = 10.0

    @model_validator(mode="before")
    @classmethod
    def _keep_secrets_out(cls, table: Any) -> Any:
        if isinstance(table, dict) and (given := [name for name in SECRETS if name in table]):
            raise ValueError(
                f"{given[0]} does not belong in a config. "
                f"Set {_variable(given[0])} or {given[0]}_file."
            )
        return table

    @field_validator("url", mode="before")
    @classmethod
    def _address(cls, url: Any) -> Any:
        if not (isinstance(url, str) and URL.fullmatch(url)):
            # Not echoed, since it may hold a password.
            raise ValueError(
                'url must be one address, such as "http://registry:8081", with no credentials. '
                f"For those, set username and {_variable('password')}."
            )
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.username and self.token_file:
            raise ValueError("username and token_file are two ways to log in. Give only one.")
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username. Give one.")
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file go together. Give both or neither.")
        if (self.ca_file or self.cert_file) and not self.url.startswith("https:"):
            raise ValueError('ca_file and cert_file are for TLS. Begin url with "https://".')
        return self

    def registry(self) -> Registry:
        """For `Format`. It reads the secrets and the TLS files, but asks the registry nothing."""
        password = _secret("password", self.password_file) if self.username else None
        if self.username and not password:
            raise InputError(
                f"The registry's username needs a password. Set {_variable('password')} or "
                "password_file."
            )
        if self.token_file and not _secret("token", self.token_file):
            raise InputError(f"token_file {self.token_file} of [registry] is empty. Fill it.")
        registry = Registry(
            **self.model_dump(exclude={"password_file", "key_password_file"}),
            password=password,
            token=_secret("token", None),
            key_password=_secret("key_password", self.key_password_file),
        )
        if self.ca_file or self.cert_file:
            registry.ssl_context()
        return registry


def _variable(secret: str) -> str:
    return f"CUSUMER_REGISTRY_{secret.upper()}"


def _secret(name: str, file: Path | None) -> str | None:
    return os.environ.get(_variable(name)) or (read_secret(name, file) if file else None)
