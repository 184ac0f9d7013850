"""`cusumer notify` as a process, on a broker."""

import json
import os
import signal
import time
from threading import Event

import pytest

from streams.errors import InputError
from streams.kafka.transactions import LostError
from streams.kafka.writer import Writer
from tests.alarms import alarm, host, recovery
from tests.commands import CUSUMER, wait_for
from tests.streams.live.deployment import WorkerProcess
from tests.topologies.commands.notify.stand_ins import Web, running
from topologies.commands.notify import ledger

pytestmark = pytest.mark.apache_kafka


class Site:
    def __init__(self, broker, name, folder):
        self.broker, self.name, self.folder, self.copies = broker, name, folder, []
        self.now = int(time.time())

    def publish(self, *events):
        topic, writer = f"{self.name}-alarms", Writer(self.broker.connection)
        self.broker.cluster.ensure(topic, 3)
        for event in events:
            writer.send(topic, event["key"].encode(), json.dumps(event).encode())
        writer.flush()

    def start(self, *hooks, resolve_after="1h"):
        path = self.folder / "config.toml"
        path.write_text(
            f'name = "{self.name}"\nworker.session_timeout = 3\nworker.log_level = "debug"\n'
            f'incidents.resolve_after = "{resolve_after}"\n[[monitor]]\nname = "level"\n'
            + "".join(f'[[notify]]\nwebhook = "{hook.url}/sesame"\n' for hook in hooks)
        )
        command = [*CUSUMER, "notify", path, "--brokers", self.broker.address, "--port", "0"]
        self.copies.append(WorkerProcess(command, self.folder / f"{len(self.copies)}.log"))
        return self.copies[-1]


@pytest.fixture
def site(broker, unique, tmp_path):
    made = Site(broker, unique, tmp_path)
    yield made
    for copy in made.copies:
        copy.kill()
        print(copy.log)
        assert "sesame" not in copy.log


def told(web):
    return [(incident["status"], incident["keys"]) for incident in web.taken]


def test_nothing_is_lost_to_an_outage_a_hang_or_a_kill(site, web):
    rack = [host(i, i / 10, start=site.now - 60) for i in range(200)]
    last_month = alarm("old", 0, start=site.now - 30 * 86_400)
    site.publish(*rack, last_month, *rack[:5], {"key": "not an alarm"})
    released = Event()
    with running(Web()) as hung, running(Web()) as busy:
        hung.answer = lambda post: (released.wait(), (200, {}))[1]
        busy.answer = lambda post: (429, {"Retry-After": "1"})
        first = site.start(hung, busy, web)
        wait_for(lambda: len(busy.posts) > 2, "retries")
        wait_for(lambda: not first.metric("notify_owed", receiver="webhook-3"), "its record")
        assert (told(web), hung.posts) == ([("open", 200)], [])
        assert first.metric("notify_owed") == 2
        outcomes = {"taken": 200, "repeated": 5, "old": 1, "unreadable": 1}
        assert {o: first.metric("notify_alarms_total", outcome=o) for o in outcomes} == outcomes
        assert first.get("/healthz")[0] == 200
        first.kill()

        released.set()
        busy.answer = web.answer
        site.publish(*(recovery(one, 50, start=site.now - 60) for one in rack))
        second = site.start(hung, busy, web)
        ended = ("resolved", 200)
        wait_for(lambda: all(ended in told(hook) for hook in (hung, busy, web)), "the end")
        second.stop()

    assert told(busy) == told(web) == [("open", 200), ended]
    assert len({post.json["id"] for hook in (hung, busy, web) for post in hook.posts}) == 1


def test_two_copies_page_once_though_one_freezes_and_wakes(site, web):
    first = site.start(web, resolve_after="3s").await_ready()
    second = site.start(web, resolve_after="3s").await_ready()
    assert [copy.metric("notify_active") for copy in (first, second)] == [1, 0]
    first.process.send_signal(signal.SIGSTOP)
    site.publish(alarm("a", 0, start=site.now))
    wait_for(lambda: web.taken, "the second copy to take over")
    first.thaw()
    first.await_log("Standing by")
    wait_for(lambda: ("resolved", 1) in told(web), "it to time out")
    first.stop()
    second.stop()
    assert told(web) == [("open", 1), ("resolved", 1)]


def test_the_ledger_keeps_entries_of_any_size_for_one_writer_at_a_time(broker, unique):
    ledger.prepare(broker.cluster, unique, [])
    old, large = ledger.Ledger(broker.cluster, unique), os.urandom(1_200_000)
    assert old.read() == ({}, None)
    old.write({"a/large": large, "a/shrinks": large, "a/goes": large}, {"at": 1})
    old.write({"a/shrinks": b"small", "a/goes": None}, {"at": 2})
    new = ledger.Ledger(broker.cluster, unique)
    with pytest.raises(LostError, match=r"fenced|old epoch"):
        old.write({"a/stale": b"x"}, {"at": 3})
    assert new.read() == ({"a/large": large, "a/shrinks": b"small"}, {"version": 1, "at": 2})


def test_a_ledger_that_retention_would_empty_is_refused(broker, unique):
    broker.cluster.ensure(unique, 1)
    with pytest.raises(InputError, match="Set it to compact"):
        ledger.prepare(broker.cluster, unique, [])
