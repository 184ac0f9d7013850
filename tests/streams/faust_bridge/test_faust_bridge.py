"""The private names of Faust that the bridge leans on.

An override of a method that has moved would be ignored in silence, so an upgrade fails here first.
"""

import asyncio
import inspect
import re
from pathlib import Path
from unittest.mock import Mock

import faust
import pytest
from faust.tables import TableManager
from faust.transport.drivers.aiokafka import Consumer

import streams
from streams.faust_bridge.app import FETCHES_QUEUED, App

PRIVATE_NAMES = {
    faust.App: "_new_transport _fetcher",
    faust.Table: "_new_store",
    TableManager: "_update_channels",
    Consumer: "_new_consumer_thread",
}


@pytest.mark.parametrize(
    ("owner", "name"), [(owner, n) for owner, names in PRIVATE_NAMES.items() for n in names.split()]
)
def test_a_private_name_is_where_the_bridge_expects_it(owner, name):
    ours = [cls for cls in owner.__mro__ if cls.__module__.startswith("faust")]
    source = "".join(map(inspect.getsource, ours))

    assert re.search(rf"def {name}\(|self\.{name}\b", source)


def test_no_private_name_is_used_that_is_not_listed():
    root = Path(streams.__file__).parent
    files = [*root.glob("faust_bridge/*.py"), *root.glob("kafka/wire/*.py")]
    used = set()
    for source in map(Path.read_text, files):
        own = set(re.findall(r"self\.(_\w+)", source))
        used |= {n for n in own if not re.search(rf"def {n}\(|self\.{n}\b[^(\n]*[=:] ", source)}
        used |= set(re.findall(r"(?<!self)\.(_[a-z]\w+)", source)) - {"_replace"}
        used |= set(re.findall(r"^    (?:async )?def (_[a-z]\w+)", source, re.MULTILINE)) - own

    assert used == {name for names in PRIVATE_NAMES.values() for name in names.split()}


def test_an_agent_that_is_held_up_lets_only_a_few_fetches_gather(tmp_path):
    async def queue_size():
        options = Mock(group="fleet", state_dir=tmp_path, standbys=0, session_timeout=10)
        app = App(options, Mock())

        async def detect(stream):
            """It is never started."""

        return app.agent(app.topic("source"))(detect).stream().channel.queue.maxsize

    assert asyncio.run(queue_size()) == FETCHES_QUEUED < 20
