import json
import re
import socket
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient
from playwright.sync_api import expect

from streams.engine.replay import Replay
from streams.errors import InputError
from streams.kafka.reader import Reader
from streams.kafka.writer import Writer
from tests.brokers import start_broker
from tests.browser import MARKUP, drawn, opened
from tests.commands import CUSUMER, wait_for
from tests.streams.live.deployment import Deployment
from topologies.commands.replay.topics import topic_history
from topologies.commands.ui import lookback
from topologies.commands.ui.server import serving
from topologies.config.loading import load

# Each 2 adds 1.5 to the statistic, so the fourth passes the deployment's threshold of 5.
STEP = [0] * 50 + [2] * 4 + [0] * 3
RISE = [0, 1.5, 3, 4.5, 6, 0]


class Site(Deployment):
    """A deployment whose output topics a replay fills, which is quicker than a worker."""

    def record(self, key, values):
        for value in values:
            payload = None if value is None else json.dumps(value).encode()
            self.writer.send(self.topic, key.encode(), payload, partition=0)
        self.writer.flush()

    def publish(self, edit=lambda alarm: alarm):
        history = topic_history(load(self.path), None, None)
        replay, alarms, snapshots = Replay(history.monitors), [], []
        for decoded, _ in history.read():
            output = replay.process(decoded)
            alarms += map(edit, output.alarms)
            snapshots += output.snapshots
        for kind, events in (("alarms", alarms), ("snapshots", snapshots)):
            topic, writer = f"{self.name}-{kind}", Writer(self.broker.connection)
            self.broker.cluster.ensure(topic, 2)
            for event in events:
                writer.send(topic, event["key"].encode(), json.dumps(event).encode())
            writer.flush()

    def delete_before(self, offset):
        admin = AdminClient(self.broker.connection.for_librdkafka())
        (deleted,) = admin.delete_records([TopicPartition(self.topic, 0, offset)]).values()
        deleted.result()

    def serving(self):
        return serving(load(self.path))

    def evidence(self):
        """The status and answer for the newest alarm."""
        with self.serving() as url:
            recent = wait_for(lambda: ask(url, "fleet")[1]["recent"], "an alarm")
            return ask(url, "evidence", id=recent[0]["id"])


@pytest.fixture
def site(broker, unique, tmp_path):
    with closing(Site(broker, unique, tmp_path)) as deployed:
        yield deployed


def get(url, path, **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def ask(url, route, **query):
    status, _, body = get(url, f"/api/{route}?{urlencode(query)}")
    return status, json.loads(body)


def test_the_page_waits_for_a_worker_then_shows_its_alarm_with_evidence(browser, site):
    with site.serving() as url, opened(browser, url) as page:
        expect(page.locator("#status")).to_contain_text(f'Waiting for the topic "{site.name}-al')
        site.record(MARKUP, STEP)
        site.start()
        expect(page.locator("#alarms .key")).to_have_text([MARKUP], timeout=120_000)
        assert drawn(page, "reading")[0]["y"] == STEP
        assert drawn(page, "statistic")[0]["y"][49:55] == RISE
        expect(page.locator("#evidence h2")).to_have_text(MARKUP)
        expect(page.locator("#evidence")).to_contain_text("This is the worker's statistic")
        expect(page.locator("#status")).to_have_text("live")
        assert page.locator("img").count() == 0


def test_filters_and_clicks_on_the_embedded_broker(browser, unique, tmp_path):
    with start_broker("embedded") as broker:
        site = Site(broker, unique, tmp_path)
        site.configure(*(site.monitor(name, value=name, snapshot_every=2) for name in "ab"))
        site.record("pump", [{"a": value} for value in STEP])
        site.record("fan", [{"b": -value} for value in STEP])
        site.record("valve", [{"a": 2}] * 2)
        with site.serving() as url, opened(browser, url) as page:
            expect(page.locator("#status")).to_contain_text("Waiting")
            site.publish()
            site.publish()
            expect(page.locator("#nearest tbody tr").first).to_contain_text("valvea3.0 of 5.0")
            expect(page.locator("#alarms .key")).to_have_count(2)
            for key, lowest in (("fan", -2), ("pump", 0)):
                page.locator("#alarms tr", has_text=key).click()
                expect(page.locator("#evidence:has(.chart) h2")).to_have_text(key)
                assert min(drawn(page, "reading")[0]["y"]) == lowest
            page.get_by_label("Monitor").select_option("b")
            expect(page.locator("#alarms .key")).to_have_text(["fanb"])
            page.get_by_label("Key contains").fill("pump")
            expect(page.locator("#alarms")).to_have_text("No alarms.")


def test_a_read_that_stops_short_says_so_and_disowns_the_statistic(browser, site, monkeypatch):
    monkeypatch.setattr(lookback, "MAX_RECORDS", 125)
    site.record("pump", [0] * 50)
    site.record("other", [0] * 98)
    site.record("pump", [2] * 4)
    site.publish()
    with site.serving() as url, opened(browser, url) as page:
        assert drawn(page, "reading")[0]["y"] == [2] * 4
        assert drawn(page, "statistic")[0]["line"]["dash"] != "solid"
        expect(page.locator("#evidence")).to_contain_text("is not the worker's")
        expect(page.locator("#evidence")).to_contain_text(
            "stopped after 100 records, so the chart begins at observation 51."
        )


def test_a_read_that_runs_out_of_time_says_so(site, monkeypatch):
    monkeypatch.setattr(lookback, "MAX_SECONDS", 0)
    site.record("pump", STEP)
    site.publish()
    status, answer = site.evidence()
    assert status == 502
    assert "Kafka sent too little" in answer["error"]


def test_evidence_spans_many_reads_and_begins_after_a_tombstone(site):
    readings = [i % 7 / 100 for i in range(9000)] + STEP
    site.record("pump", [1, 1, None, "unreadable", *readings, None, 1])
    site.publish()
    status, answer = site.evidence()
    assert (status, answer["recomputed"], answer["observations"]) == (200, False, len(readings))
    assert answer["components"][0]["value"][-57:] == STEP


def test_a_config_that_differs_from_the_workers_is_not_passed_off_as_theirs(site):
    site.record("pump", STEP)
    site.publish()
    site.configure(site.monitor(detector={"kind": "cusum", "mean": 0.1, "sd": 1}))
    _, answer = site.evidence()
    assert answer["recomputed"]
    assert "does not reproduce the alarm" in answer["notes"][-1]
    site.configure(site.monitor("renamed"))
    assert site.evidence()[0] == 409


@pytest.mark.apache_kafka
def test_it_says_when_some_records_are_gone_and_when_all_are(browser, site):
    site.record("pump", STEP)
    site.publish()
    site.delete_before(52)
    with site.serving() as url, opened(browser, url, refusals=True) as page:
        expect(page.locator("#evidence")).to_contain_text(
            "no earlier records, so the chart begins at observation 53, after the change at 51."
        )
        site.delete_before(55)
        page.locator("#alarms tbody tr").click()
        expect(page.locator("#evidence")).to_contain_text("records behind this alarm are gone")


@pytest.mark.apache_kafka
def test_records_deleted_during_the_read_only_shorten_the_evidence(site, monkeypatch):
    def delete_then_read(*arguments):
        site.delete_before(10)
        return Reader(*arguments)

    site.record("pump", [0] * 3000 + STEP)
    site.publish()
    monkeypatch.setattr(lookback, "Reader", delete_then_read)
    status, answer = site.evidence()
    assert (status, answer["recomputed"]) == (200, True)
    assert "no earlier records" in answer["notes"][-1]


def test_another_record_at_the_alarms_offset_is_not_drawn_as_its_evidence(site):
    site.record("pump", STEP)
    site.publish(lambda alarm: alarm | {"value": 3.0})
    assert site.evidence()[0] == 410


def test_evidence_is_read_only_for_known_alarms(site):
    site.record("pump", STEP)
    with site.serving() as url:
        assert ask(url, "evidence", id=f"level/{site.topic}/0/53")[0] == 404


def test_it_answers_only_to_local_names_and_forbids_foreign_content(site):
    with site.serving() as url:
        assert url.startswith("http://127.0.0.1:")
        names = ["localhost:9000", "[::1]", "fleet.example", "127.0.0.1.example", "a:b"]
        statuses = [get(url, "/api/fleet", Host=name)[0] for name in names]
        assert statuses == [200, 200, 403, 403, 403]
        policy = get(url, "/")[1]["Content-Security-Policy"]
        assert re.match("default-src 'none'; script-src( 'sha256-[^']+')+;", policy)


def test_a_port_in_use_is_said_with_its_remedy(site):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match=r"already in use\. Choose another"),
        serving(load(site.path), port=taken.getsockname()[1]),
    ):
        pass


def test_the_command_serves_until_it_is_told_to_stop(site):
    command = [*CUSUMER, "ui", site.path, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://\S+", process.stderr.readline())[0]
            assert get(url, "/healthz")[0] == 200
        finally:
            process.terminate()
        assert (process.wait(30), process.stderr.read()) == (0, "")
