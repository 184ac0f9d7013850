"""What the server answers."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from ipaddress import ip_address
from threading import BoundedSemaphore, Thread
from typing import Any

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from streams.errors import CusumerError, InputError
from topologies.commands.ui.fleet import Fleet
from topologies.commands.ui.lookback import MAX_SECONDS, GoneError
from topologies.commands.ui.published import Alarm
from topologies.commands.ui.search import Search
from topologies.pages.page import Page

READS_AT_ONCE = 2
ANSWER_SECONDS = 3 * MAX_SECONDS

Explain = Callable[[Alarm], dict[str, Any]]


class Routes:
    def __init__(self, page: Page, fleet: Fleet, explain: Explain) -> None:
        self._page, self._fleet, self._explain = page, fleet, explain
        self._reads = BoundedSemaphore(READS_AT_ONCE)

    def application(self, *, on_loopback: bool) -> web.Application:
        application = web.Application(middlewares=[_local_names_only] if on_loopback else [])
        application.on_response_prepare.append(self._protect)
        application.router.add_get("/", self._index)
        application.router.add_get("/healthz", self._health)
        application.router.add_get("/api/fleet", self._view)
        application.router.add_get("/api/evidence", self._evidence)
        return application

    async def _protect(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers["Content-Security-Policy"] = f"{self._page.policy}; frame-ancestors 'none'"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cache-Control"] = "no-store"

    async def _index(self, request: web.Request) -> web.Response:
        return web.Response(text=self._page.html, content_type="text/html")

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _view(self, request: web.Request) -> web.Response:
        query = request.query
        labels = tuple(query.getall("label", ()))
        search = Search(query.get("monitor", ""), query.get("key", ""), labels)
        return _json(self._fleet.view(search, query.get("incident", ""), query.get("alarm", "")))

    async def _evidence(self, request: web.Request) -> web.Response:
        # Only a known alarm says what to read, so a request cannot name a topic or an offset.
        if not (alarm := self._fleet.alarm(request.query.get("id", ""))):
            return _refusal(404, "That alarm is not among the recent ones. Pick another.")
        if not self._reads.acquire(blocking=False):
            return _refusal(429, "Other evidence is being read. Click the alarm again shortly.")
        answer: Future[dict[str, Any]] = Future()
        answer.set_running_or_notify_cancel()
        # A daemon, unlike a pool's thread, lets the process end while Kafka keeps it waiting.
        Thread(target=self._read, args=(alarm, answer), daemon=True).start()
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                found = await asyncio.wrap_future(answer)
            return _json(found)
        except TimeoutError:
            return _refusal(504, "Kafka did not answer in time. Check it, then click again.")
        except CusumerError as error:
            return _refusal({GoneError: 410, InputError: 409}.get(type(error), 502), str(error))

    def _read(self, alarm: Alarm, answer: Future[dict[str, Any]]) -> None:
        try:
            try:
                found = self._explain(alarm)
            finally:
                self._reads.release()
            answer.set_result(found)
        except Exception as error:
            answer.set_exception(error)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@web.middleware
async def _local_names_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Else a website could point its own name at loopback, and read the fleet."""
    try:
        host = request.url.host or ""
    except ValueError:
        host = ""
    if not is_loopback(host):
        raise web.HTTPForbidden(text="Open this page as localhost, or start it with --host.\n")
    return await handler(request)


def _json(content: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(content), status=status, content_type="application/json")


def _refusal(status: int, sentence: str) -> web.Response:
    return _json({"error": sentence}, status)
