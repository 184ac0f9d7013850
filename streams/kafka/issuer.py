"""Tokens from an OIDC issuer, by the client credentials grant (RFC 6749, section 4.4)."""

import http.client
import math
import ssl
import time
import urllib.error
import urllib.request
from base64 import b64encode, urlsafe_b64decode
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import orjson

from streams.errors import InputError, RunError
from streams.kafka.secret import read_secret
from streams.kafka.tokens import Token

TIMEOUT_SECONDS = 10.0
LARGEST_ANSWER = 1 << 20
UNSTATED_LIFE_SECONDS = 300.0
CREDENTIALS = "oauth_client_id and the client secret"
# Only these codes are ever shown of a refusal, since an issuer may echo the credentials.
TO_CHECK = {
    "invalid_client": CREDENTIALS,
    "invalid_grant": CREDENTIALS,
    "invalid_request": "oauth_token_url and oauth_scope",
    "invalid_resource": "oauth_scope",
    "invalid_scope": "oauth_scope",
    "unauthorized_client": "that oauth_client_id may use client credentials",
    "unsupported_grant_type": "that oauth_client_id may use client credentials",
}


@dataclass(frozen=True, kw_only=True)
class Issuer:
    url: str
    client_id: str
    secret_file: Path | None = None
    """Read for each request, so that the secret can be replaced under a running worker."""
    scope: str | None = None
    ca_file: Path | None = None

    def __str__(self) -> str:
        return f"The token issuer at {self.url.partition('?')[0]}"

    def __call__(self) -> Token:
        asked_at = time.time()
        status, answer = self._ask()
        if status == 429 or status >= 500:
            raise RunError(f"{self} answered HTTP {status}. Check its health, then try again.")
        if status in (400, 401, 403):
            code = str(answer.get("error"))
            cause = f"HTTP {status}, {code}" if code in TO_CHECK else f"HTTP {status}"
            remedy = TO_CHECK.get(code, CREDENTIALS)
            raise InputError(f"{self} refused the login ({cause}). Check {remedy} in [kafka].")
        if status != 200 or not isinstance(token := answer.get("access_token"), str):
            raise InputError(
                f"{self} answered HTTP {status} with no token. Give the issuer's token endpoint "
                "as oauth_token_url in [kafka]."
            )
        return Token(token, _expiry(answer, asked_at))

    def _ask(self) -> tuple[int, dict[str, Any]]:
        """Issuers take the secret in a header or in the form, and do not say which."""
        if not (secret := read_secret("oauth_client_secret", self.secret_file)):
            raise InputError(
                "oauth_client_id needs a secret. Set CUSUMER_OAUTH_CLIENT_SECRET or "
                "oauth_client_secret_file."
            )
        form = {"grant_type": "client_credentials"} | ({"scope": self.scope} if self.scope else {})
        pair = ":".join(quote(part, "", errors="replace") for part in (self.client_id, secret))
        first = self._post(form, {"Authorization": f"Basic {b64encode(pair.encode()).decode()}"})
        if first[0] not in (400, 401, 403) or first[1].get("error") == "invalid_scope":
            return first
        return self._post(form | {"client_id": self.client_id, "client_secret": secret}, {})

    def _post(self, form: dict[str, str], headers: dict[str, str]) -> tuple[int, dict[str, Any]]:
        body = urlencode(form, errors="replace").encode()
        try:
            request = urllib.request.Request(self.url, body, headers)
            request.add_header("Accept", "application/json")
            with self._opener().open(request, timeout=TIMEOUT_SECONDS) as response:
                return response.status, _json_object(response.read(LARGEST_ANSWER))
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            raise RunError(f"{self} {_explain(cause)} in [kafka].") from None

    def _opener(self) -> urllib.request.OpenerDirector:
        """It follows no redirect, which would take the secret elsewhere."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(
                f"Cannot load oauth_ca_file {self.ca_file} ({error}). Check that it is a PEM file."
            ) from None
        opener = urllib.request.OpenerDirector()
        opener.add_handler(urllib.request.ProxyHandler())
        opener.add_handler(urllib.request.HTTPHandler())
        opener.add_handler(urllib.request.HTTPSHandler(context=context))
        return opener


def _json_object(text: bytes) -> dict[str, Any]:
    try:
        parsed = orjson.loads(text)
    except orjson.JSONDecodeError:
        return {}
    return parsed if isinstance(parsed, dict) else {}


def _expiry(answer: dict[str, Any], asked_at: float) -> float:
    """A stated life comes before a JWT's own expiry, as it holds even if our clock is wrong."""
    with suppress(KeyError, TypeError, ValueError):
        if 0 < (life := float(answer["expires_in"])) < math.inf:
            return asked_at + life
    with suppress(LookupError, TypeError, ValueError):
        claims = _json_object(urlsafe_b64decode(answer["access_token"].split(".")[1] + "=="))
        if math.isfinite(expiry := float(claims["exp"])):
            return expiry
    return asked_at + UNSTATED_LIFE_SECONDS


def _explain(cause: object) -> str:
    if isinstance(cause, TimeoutError):
        return f"did not answer in {TIMEOUT_SECONDS:g} s. Check it, and oauth_token_url"
    if isinstance(cause, ssl.SSLError):
        return f"failed at TLS ({cause.reason}). Check oauth_token_url and oauth_ca_file"
    if isinstance(cause, OSError):
        return f"is out of reach ({cause.strerror or 'it hung up'}). Check it, and oauth_token_url"
    return "gave a broken answer. Check it, and oauth_token_url"
