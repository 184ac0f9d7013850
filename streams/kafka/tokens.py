"""One OAUTHBEARER token for all of a process's clients, renewed before it expires."""

import asyncio
import gc
import logging
import re
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any

from streams.errors import CusumerError, RunError

log = logging.getLogger(__name__)

ANSWER_SECONDS = 15.0
RETRY_SECONDS = 2.0
PATIENCE_SECONDS = 1.0
"""How long a client waits for a new token while the old one still works."""
VISIBLE_ASCII = re.compile(r"[!-~]+")

_in_callback: list[bool] = []
"""For each thread in librdkafka's callback, whether it found the garbage collector on."""


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)
    expiry: float
    """In seconds since 1970."""


class Tokens:
    """Shared by threads. A pickled copy gets tokens of its own."""

    def __init__(
        self,
        source: Callable[[], Token],
        extensions: Mapping[str, str],
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._source, self._extensions, self._clock = source, dict(extensions), clock
        self._lock = threading.Lock()
        self._token = Token("", 0.0)
        self._request: Future[Token] = Future()
        self._ask_at = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Tokens, (self._source, self._extensions)

    def current(self) -> Token:
        """A token that has not expired. The source's failure is raised only if there is none."""
        with self._lock:
            if self._clock() >= self._ask_at:
                self._request, self._ask_at = Future(), self._clock() + ANSWER_SECONDS
                # In a thread of its own, so that a source that hangs cannot hang the clients.
                threading.Thread(target=self._renew, args=[self._request], daemon=True).start()
            request = self._request
        if self._token.expiry > self._clock():
            wait([request], PATIENCE_SECONDS)
        if self._token.expiry > self._clock():
            return self._token
        if not wait([request], ANSWER_SECONDS).done:
            error = RunError(f"{self._source} gave no token in {ANSWER_SECONDS:g} s. Check it.")
            self._warn(error)
            raise error
        return request.result()

    def _renew(self, request: Future[Token]) -> None:
        try:
            token = self._checked(self._source())
        except CusumerError as error:
            self._warn(error)
            with self._lock:
                self._ask_at = self._clock() + RETRY_SECONDS
                request.set_exception(error)
        else:
            with self._lock:
                # librdkafka asks again at 80% of a token's life, and must get a new one then.
                self._token, self._ask_at = token, (self._clock() + token.expiry) / 2
                request.set_result(token)

    def _warn(self, error: CusumerError) -> None:
        """The clients swallow a failed renewal. A failure at the start is the caller's to tell."""
        if self._token.value:
            log.warning("Cannot renew the token for Kafka. %s", error)

    def _checked(self, token: Token) -> Token:
        if not VISIBLE_ASCII.fullmatch(token.value):
            raise RunError(
                f"{self._source} gave a token that is empty, or holds a space or a character that "
                'Kafka cannot take. It must give the bare token, with no "Bearer" before it.'
            )
        if (late := self._clock() - token.expiry) >= 0:
            raise RunError(
                f"{self._source} gave a token that expired {late:,.0f} s ago. Check this "
                "machine's clock, and that the expiry is a time and not a duration."
            )
        return token

    def for_librdkafka(self, _config: str | None) -> tuple[str, float, str, dict[str, str]]:
        """Its `oauth_cb`, which it calls from a thread of its own, polled or not.

        The collector is paused meanwhile: if it freed a dropped client in that client's own
        thread, librdkafka would abort the process.
        """
        _in_callback.append(gc.isenabled())
        gc.disable()
        try:
            token = self.current()
            return token.value, token.expiry, "cusumer", self._extensions
        finally:
            if _in_callback.pop():  # The first entry is the last to go.
                gc.enable()

    async def token(self) -> str:
        """With `extensions`, what aiokafka asks of a token provider, for each new connection."""
        try:
            return (await asyncio.to_thread(self.current)).value
        except CusumerError as error:
            # aiokafka tries again after this kind. Any other would end its background tasks.
            raise ConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._extensions
