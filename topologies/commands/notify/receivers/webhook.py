"""The incident as JSON, with the headers of the Standard Webhooks specification."""

import hmac
import time
from base64 import b64decode, b64encode
from collections.abc import Mapping

import orjson

from streams.errors import InputError
from streams.incidents.alarm import Event
from topologies.commands.notify.receivers.endpoint import Endpoint
from topologies.commands.notify.receivers.receiver import Receiver

ENCODED = "whsec_"


class Webhook(Receiver):
    def __init__(self, address: str, headers: Mapping[str, str], secret: str | None) -> None:
        self._endpoint = Endpoint(address, headers)
        self._key = _key(secret) if secret else None

    def send(self, incident: Event) -> None:
        body = orjson.dumps(incident)
        message_id = f"{incident['id']}-{incident['revision']}-{incident['status']}"
        headers = {"webhook-id": message_id, "webhook-timestamp": str(int(time.time()))}
        if self._key:
            signed = ".".join([*headers.values(), ""]).encode() + body
            signature = b64encode(hmac.digest(self._key, signed, "sha256")).decode()
            headers["webhook-signature"] = f"v1,{signature}"
        self._endpoint.post(body, headers)


def _key(secret: str) -> bytes:
    if not secret.startswith(ENCODED):
        return secret.encode()
    try:
        key = b64decode(secret.removeprefix(ENCODED).rstrip("=") + "==")
    except ValueError:
        key = b""
    if not key:
        raise InputError(f"a secret that begins {ENCODED} must go on in base64. Copy it again.")
    return key
