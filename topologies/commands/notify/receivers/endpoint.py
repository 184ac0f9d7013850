"""POSTing JSON to an address that may hold a secret."""

import re
import time
import urllib.error
import urllib.request
from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPException, responses
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from streams.errors import InputError
from topologies.commands.notify.receivers.receiver import TIMEOUT_SECONDS, DeliveryError

LONGEST_WAIT = 3600.0
OF_THE_BODY = (400, 409, 413, 415, 422)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """One would turn the POST into a GET, and a login page would pass for a delivery."""

    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        return None


class Endpoint:
    def __init__(self, address: str, headers: Mapping[str, str], path: str = "") -> None:
        """`path` is added to the address, unless it ends so already."""
        try:
            parts = urlsplit(address)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise InputError('its address must be a URL, such as "https://hooks.internal/cusumer".')
        self._headers = {"Content-Type": "application/json", "User-Agent": "cusumer"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
        for name, text in headers.items():
            if not (re.fullmatch(r"[\w-]+", name, re.ASCII) and re.fullmatch(r"[ -~]*", text)):
                raise InputError("a header's name and value must each be one line of ASCII.")
            self._headers[name] = text
        whole_path = parts.path.rstrip("/").removesuffix(path) + path if path else parts.path
        parts = parts._replace(netloc=parts.netloc.rpartition("@")[2], path=whole_path)
        self._url = quote(parts.geturl(), safe="%/:=&?~#+!$,;'@()*[]")
        self._opener = urllib.request.build_opener(_NoRedirects)

    def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> None:
        request = urllib.request.Request(self._url, body, {**self._headers, **(headers or {})})
        try:
            self._opener.open(request, timeout=TIMEOUT_SECONDS).close()
        except urllib.error.HTTPError as answer:
            answer.close()
            raise DeliveryError(
                f"it answered {answer.code} {responses.get(answer.code, '')}".strip(),
                retry_after=_wait(answer.headers.get("Retry-After", "")),
                refused=answer.code in OF_THE_BODY,
            ) from None
        except (OSError, HTTPException, ValueError) as error:
            raise DeliveryError(_cause(getattr(error, "reason", error))) from None


def _cause(error: object) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer in {TIMEOUT_SECONDS:.0f} s"
    return getattr(error, "strerror", None) or f"the connection failed ({type(error).__name__})"


def _wait(header: str) -> float:
    """Retry-After is a number of seconds, or a date."""
    seconds = 0.0
    with suppress(ValueError, OverflowError):
        if header.strip().replace(".", "", 1).isdecimal():
            seconds = float(header)
        else:
            seconds = parsedate_to_datetime(header).timestamp() - time.time()
    return min(max(seconds, 0.0), LONGEST_WAIT)
