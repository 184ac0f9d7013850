"""The demo as its viewer sees it."""

import signal
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from textwrap import fill, indent

import orjson

from streams.engine.events import Event
from streams.incidents.wording import outcome
from topologies.commands.demo.pager import listening
from topologies.commands.demo.pipeline import WATCHING, Pipeline, running
from topologies.commands.demo.shop import STEP_SECONDS, Fault, Shop

HISTORY_SECONDS, FAULT_AGE_SECONDS, FAULT_SECONDS = 3600, 300, 480
STEPS_AT_ONCE = 60
"""The embedded broker keeps only a few megabytes, so the worker must not fall far behind."""


def show(ui_port: int | None) -> None:
    """With a port for the ui, the shop runs on until Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _print("Starting an embedded Kafka, a worker and a notifier. A first start compiles kernels.")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        pager = stack.enter_context(listening())
        pipeline = stack.enter_context(running(pager.url))
        if ui_port is not None:
            from topologies.commands.ui.server import serving

            url = stack.enter_context(serving(pipeline.config, "127.0.0.1", ui_port))
        pipeline.await_worker()
        shop = _play_the_last_hour(pipeline)
        pipeline.wait(lambda: pager.pages, "a page")
        told = list(pager.pages)
        _print("", *map(_page, told), *_verdict(shop, told))
        if ui_port is not None:
            _print("", f"Until you press Ctrl-C, the live page is at {url}")
        while ui_port is not None:
            time.sleep(1)
            if shop.now + STEP_SECONDS <= time.time():
                pipeline.send(shop.step())
            for page in pager.pages[len(told) :]:
                told.append(page)
                _print("", _page(page))
    _print("", "Next, on a topic of your own: cusumer init --topic TOPIC > fleet.toml")


def _play_the_last_hour(pipeline: Pipeline) -> Shop:
    end = time.time() // STEP_SECONDS * STEP_SECONDS
    start = end - FAULT_AGE_SECONDS
    shop = Shop(end - HISTORY_SECONDS, Fault("checkout", 1.6, start, start + FAULT_SECONDS))
    pipeline.send(first := shop.step())
    _print(
        "\nA shop's gateway logs each request, with no key:\n",
        *(f"  {orjson.dumps(record).decode()}" for record in first[:3]),
        "\nThis watches each route, with no threshold to choose:\n",
        indent(WATCHING, "  "),
        "Playing the last hour...",
    )
    while shop.now < end:
        for _ in range(min(STEPS_AT_ONCE, round((end - shop.now) / STEP_SECONDS))):
            pipeline.send(shop.step())
        pipeline.await_worker()
    return shop


def _page(page: Event) -> str:
    said = page["summary"] if page["status"] == "open" else outcome(page)
    heading = f"{'PAGE' if page['status'] == 'open' else 'RESOLVED':<10}"
    return fill(said, 100, initial_indent=heading, subsequent_indent=" " * len(heading)) + "\n"


def _verdict(shop: Shop, pages: list[Event]) -> list[str]:
    fault, began = shop.fault, datetime.fromtimestamp(shop.fault.start, UTC)
    delay = (datetime.fromisoformat(pages[0]["opened"]) - began).total_seconds()
    return [
        f"Planted   {fault.service} became {fault.slowdown - 1:.0%} slower at {began:%T} UTC.",
        f"Opened    {delay:.0f} s later, by the log's clock.",
        f"Incidents {len({page['id'] for page in pages})}, "
        f"from {shop.requests:,} requests to {len(shop.routes)} routes.",
    ]


def _print(*lines: str) -> None:
    for line in lines:
        print(line, flush=True)
