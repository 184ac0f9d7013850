"""A contender that does other work than the rest gets no figure."""

import pytest

from benchmarks import throughput
from benchmarks.backlog import Backlog
from benchmarks.contenders import ours
from benchmarks.harness import Harness, check_alarms
from benchmarks.processes import BenchmarkError, Measurement
from benchmarks.throughput import Contender

EXPECTED = {("a", 3), ("b", 5)}


def alarms(*pairs):
    return [{"key": key, "n": n} for key, n in pairs]


@pytest.mark.parametrize(
    ("raised", "complaint"),
    [
        ([], "missed 2"),
        ([("a", 3), ("b", 6)], "missed 1, and it raised 1 more"),
        ([("a", 3), ("b", 5), ("b", 5)], "missed 0, and it raised 1 more"),
    ],
)
def test_a_missing_wrong_or_repeated_alarm_is_refused(raised, complaint):
    with pytest.raises(BenchmarkError, match=complaint):
        check_alarms(alarms(*raised), EXPECTED)


def test_a_backlog_with_no_alarm_proves_nothing():
    with pytest.raises(BenchmarkError, match="too short"):
        check_alarms([], set())


def test_a_failed_contender_has_no_row_and_a_brief_one_is_marked(capsys):
    class OneRun:
        repeats = 1

    field = [
        Contender("first", lambda *_: Measurement(600.0, 300.0, 50.0, 20.0)),
        Contender("broken", lambda *_: check_alarms([], EXPECTED)),
        Contender("brief", lambda *_: Measurement(200.0, 150.0, 50.0, 9.0), None, True),
    ]
    with pytest.raises(BenchmarkError, match="No figures for broken"):
        throughput.compare(OneRun(), "Title", field, [None] * 3)

    *_, first, brief = capsys.readouterr().out.splitlines()
    assert first == "| first | 600 | 300 | 50 | 20 | 1 | 1 |"
    assert "too brief to include a snapshot" in brief
    assert brief.endswith("| 3 | 2 |")


@pytest.mark.apache_kafka
def test_a_worker_that_is_taken_for_finished_has_published_the_references_alarms(broker):
    backlog, harness = Backlog(20_000, 50, realistic=True), Harness(broker.address)
    with harness.job(backlog) as job:
        with ours.workers(job, ours.CUSUM) as worker:
            assert worker.until_read(job.records).records == 20_000
            worker.stop(job.records)

        check_alarms(harness.alarms(job), backlog.alarms)
        assert any(harness.ends(f"{job.name}-{job.topic}-changelog").values())
