"""Asking a schema registry, over HTTP."""

import http.client
import ssl
import time
import urllib.error
import urllib.request
import uuid
from base64 import b64encode
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import orjson

from streams.errors import InputError, RunError
from streams.tls import tls_context

LARGEST_ANSWER = 64 << 20
PAGE = 500
MOST_PAGES = 200
NO_SUCH = (40401, 40402, 40403)  # Subject, version and schema. A bare 404 is a wrong address.

SchemaId = int | bytes
"""A number, or the 16 bytes of a GUID."""


class RegistryError(RunError):
    """The registry cannot answer now. No record is rejected for that."""


class RefusalError(RegistryError):
    """It answered with an HTTP error."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Reference(NamedTuple):
    name: str
    subject: str
    version: int


class Schema(NamedTuple):
    kind: str
    text: str
    references: tuple[Reference, ...]


@dataclass(frozen=True, kw_only=True)
class Registry:
    """How to reach a registry. Every question blocks, and may raise `RegistryError`."""

    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    token_file: Path | None = None
    """Read for each request, since tokens expire and are replaced."""
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: str | None = field(default=None, repr=False)
    timeout: float = 10.0

    def schema(self, schema_id: SchemaId) -> Schema | None:
        """None if the registry says that it has none with this id."""
        if isinstance(schema_id, int):
            return self._schema(f"schemas/ids/{schema_id}")
        path = f"schemas/guids/{spelled(schema_id)}"
        try:
            return self._schema(path)
        except RefusalError as refusal:
            if refusal.status != 404:
                raise
        # If the registry is there and still has no such route, it is one that has no GUIDs.
        self._get("schemas/types")
        return None if self._exchange(path)[0] == 404 else self._schema(path)

    def referenced(self, reference: Reference) -> Schema | None:
        subject = quote(reference.subject, safe="")
        return self._schema(f"subjects/{subject}/versions/{reference.version}")

    def all_ids(self) -> set[SchemaId] | None:
        """None if this registry does not list them, or not for us."""
        ids: set[SchemaId] = set()
        offset = 0
        page: Any = []
        try:
            for _ in range(MOST_PAGES):
                last, page = page, self._get(f"schemas?deleted=true&offset={offset}&limit={PAGE}")
                if page == [] or (page == last and len(page) != PAGE):  # Some ignore paging.
                    return ids
                ids.update(int(entry["id"]) for entry in page)
                ids.update(uuid.UUID(entry["guid"]).bytes for entry in page if entry.get("guid"))
                offset += len(page)
        except (RegistryError, AttributeError, LookupError, TypeError, ValueError):
            pass
        return None

    def ssl_context(self) -> ssl.SSLContext:
        return tls_context(
            "registry", self.ca_file, self.cert_file, self.key_file, self.key_password
        )

    def _schema(self, path: str) -> Schema | None:
        if (answer := self._get(path)) is None:
            return None
        try:
            references = tuple(
                Reference(str(each["name"]), str(each["subject"]), int(each["version"]))
                for each in answer.get("references") or ()
            )
            if isinstance(answer["schema"], str):
                return Schema(str(answer.get("schemaType") or "AVRO"), answer["schema"], references)
        except (AttributeError, LookupError, TypeError, ValueError):
            pass
        raise self._not_a_registry()

    def _get(self, path: str) -> Any:
        """None for what the registry says that it does not have."""
        status, body = self._exchange(path)
        try:
            answer = orjson.loads(body)
        except orjson.JSONDecodeError:
            answer = None
        if status == 404 and isinstance(answer, dict) and answer.get("error_code") in NO_SUCH:
            return None
        if status >= 300:
            # The body is never shown, since a server may echo the credentials.
            raise RefusalError(self._message(f"answered HTTP {status}", _remedy(status)), status)
        if answer is None:
            raise self._not_a_registry()
        return answer

    def _exchange(self, path: str) -> tuple[int, bytes]:
        request = urllib.request.Request(f"{self.url.rstrip('/')}/{path}")
        request.add_header("Accept", "application/vnd.schemaregistry.v1+json, application/json")
        deadline = time.monotonic() + self.timeout
        try:
            if credentials := self._credentials():
                request.add_unredirected_header("Authorization", credentials)
            context = self.ssl_context() if request.type == "https" else None
            try:
                response = urllib.request.urlopen(request, timeout=self.timeout, context=context)
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                return response.status, self._body(response, deadline)
        except InputError as error:
            raise RegistryError(str(error)) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            raise RegistryError(self._message(*self._explain(cause))) from None

    def _body(self, response: Any, deadline: float) -> bytes:
        body = bytearray()
        while chunk := response.read1(1 << 16):
            body += chunk
            if time.monotonic() > deadline:
                raise TimeoutError
            if len(body) > LARGEST_ANSWER:
                raise self._not_a_registry()
        return bytes(body)

    def _credentials(self) -> str | None:
        if self.username is not None:
            return f"Basic {b64encode(f'{self.username}:{self.password}'.encode()).decode()}"
        token = self.token or (self.token_file and read_secret("token", self.token_file))
        return f"Bearer {token.strip()}" if token else None

    def _explain(self, cause: object) -> tuple[str, str]:
        if isinstance(cause, TimeoutError):
            return f"did not answer in {self.timeout:g} s", "Check it, or raise timeout"
        if isinstance(cause, ssl.SSLError):
            return f"failed at TLS ({cause.reason})", "Check url, ca_file, cert_file and key_file"
        if isinstance(cause, OSError):
            return f"is out of reach ({cause.strerror or 'it hung up'})", "Check it, and url"
        if isinstance(cause, ValueError):  # Its text would show the header.
            return "cannot be sent these credentials", "Check the token, and url"
        return "gave a broken answer", "Check it, and url"

    def _not_a_registry(self) -> RegistryError:
        return RegistryError(self._message("gave an answer that is no schema", _remedy(404)))

    def _message(self, cause: str, remedy: str) -> str:
        return f"The schema registry at {self.url} {cause}. {remedy} in [registry]."


def spelled(schema_id: SchemaId) -> str:
    return str(schema_id if isinstance(schema_id, int) else uuid.UUID(bytes=schema_id))


def read_secret(name: str, file: Path) -> str:
    try:
        return file.read_bytes().decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        cause = error.strerror
    except UnicodeDecodeError:
        cause = "it is not UTF-8"
    raise InputError(f"Cannot read {name}_file {file} of [registry]: {cause}. Check that file.")


def _remedy(status: int) -> str:
    if status in (401, 403):
        return "Check that it lets us read schemas, and the username and password, or the token,"
    if status == 429 or status >= 500:
        return "Check its health, and url"
    return "Give the root of its Confluent API as url"
