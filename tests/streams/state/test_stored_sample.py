"""State that an earlier release stored must open whole. Never edit or remake a sample.

A sample has a partition's RocksDB folder and changelog after the first part of some records, its
config, the rest of the records, and the alarms of an uninterrupted run over those. To add one for
a new format, run this module with the path of stored/format-N.zip.

The promise is a row's meaning, not a detector's tuning: counts and baselines survive for every
kind, and later alarms are exact for the survey's kinds with given baselines.
"""

import json
import math
import random
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from detectors import kinds
from streams.state import format
from tests.reference import batch
from tests.streams.storage import open_partition, open_table, process, save
from topologies.config import loading as config

FOLDER = Path(__file__).with_name("stored")
SAMPLES = sorted(FOLDER.glob("format-?.zip"))
HALF = 1400
"""Of two keys, whose values are N(0, 1) until a rise of 2.5 at their last two before it."""
WARMING_IN_FIRST = [["m15", "b"]]
"""It had just alarmed, so it was learning again when it was stored."""


def as_batch(records, start):
    return batch([(key.encode(), payload.encode()) for key, payload in records], start)


def in_brief(alarms):
    return [
        [a["id"], a["n"], a["change"]["n"], a["change"]["time"], a["statistic"]] for a in alarms
    ]


class Opened:
    def __init__(self, sample, source, folder):
        zipfile.ZipFile(sample).extractall(folder)
        self.saved = json.loads((folder / "sample.json").read_text())
        self.table = (
            open_table(folder / "new", released=folder / source)
            if sample == SAMPLES[0]
            else open_table(folder / source)
        )
        if source == "changelog":
            self.table.write(map(bytes.fromhex, entry) for entry in self.saved["changelog"])
        monitors = config.from_table(self.saved["config"]).monitors()
        self.monitors = [replace(monitor, snapshot_every=1) for monitor in monitors]
        self.partition = open_partition(self.table, *self.monitors)


@pytest.fixture(
    params=[(sample, source) for sample in SAMPLES for source in ("table", "changelog")],
    ids=lambda pair: f"{pair[0].stem}-{pair[1]}",
)
def opened(request, tmp_path):
    return Opened(*request.param, tmp_path)


def test_every_kind_keeps_its_count_and_baseline_and_needs_no_new_warm_up(opened):
    assert opened.partition.next_offset == HALF
    output = process(opened.partition, as_batch(opened.saved["records"], HALF))

    for monitor in opened.monitors:
        firsts = [s for s in output.snapshots if s["monitor"] == monitor.name][:2]
        assert [snapshot["n"] for snapshot in firsts] == [HALF // 2 + 1] * 2
        for snapshot in firsts:
            if [monitor.name, snapshot["key"]] in opened.saved.get("warming", WARMING_IN_FIRST):
                continue
            assert snapshot["phase"] == "watching", monitor.name
            mean, sd = (np.ravel(snapshot["baseline"][name])[0] for name in ("mean", "sd"))
            # Under a cycle they are of one point in it, and the sd allows for its error.
            off = (1, 1) if getattr(monitor.detector, "period", None) else (0.6, 0.25)
            assert mean == pytest.approx(0, abs=off[0]), monitor.name
            assert sd == pytest.approx(1, abs=off[1]), monitor.name
        raised = [alarm for alarm in output.alarms if alarm["monitor"] == monitor.name]
        was = [alarm for alarm in opened.saved["alarms"] if alarm[0].startswith(f"{monitor.name}/")]
        assert 1 <= len(raised) <= len(was) + 2, monitor.name


def test_the_surveys_kinds_with_given_baselines_raise_the_very_same_alarms(opened):
    given = {
        m.name
        for m in opened.monitors
        if m.detector.kind != "auto" and getattr(m.detector, "mean", None) is not None
    }
    alarms = in_brief(process(opened.partition, as_batch(opened.saved["records"], HALF)).alarms)
    ours, theirs = (
        [a for a in run if a[0].partition("/")[0] in given]
        for run in (alarms, opened.saved["alarms"])
    )

    assert [alarm[:-1] for alarm in ours] == [alarm[:-1] for alarm in theirs] != []
    assert [alarm[-1] for alarm in ours] == pytest.approx([alarm[-1] for alarm in theirs])


def test_a_table_may_hold_rows_of_both_formats(opened):
    own_key_only = [record for record in opened.saved["records"][:10] if record[0] == "a"]
    process(opened.partition, as_batch(own_key_only, HALF))
    save(opened.partition)
    again = open_partition(opened.table, *opened.monitors)
    snapshots = process(again, as_batch(opened.saved["records"][:2], HALF + 5)).snapshots

    assert {(s["key"], s["n"]) for s in snapshots} == {("a", HALF // 2 + 6), ("b", HALF // 2 + 1)}


def test_the_current_format_has_a_sample():
    assert f"format-{format.VERSION}" in [sample.stem for sample in SAMPLES]


def make_sample(path):
    given = [{"kind": kind, "mean": 0, "sd": 1} for kind in kinds() if kind != "scan_b"]
    tables = [
        *({"kind": kind} for kind in kinds()),
        *given,
        {"kind": "auto", "period": "4m"},
        {"kind": "cusum", "family": "variance"},
        {"kind": "wl_glr", "dimension": 2, "window": 10},
    ]
    monitors = [
        {"name": f"m{i}", "topic": "telemetry", "threshold": 9.0, "ttl": "1d", "detector": table}
        | ({"value": ["value", "other"]} if "dimension" in table else {})
        for i, table in enumerate(tables)
    ]
    rng, records = random.Random(0), []
    for i in range(HALF + 200):
        value, other = rng.gauss(2.5 * (i >= HALF - 4), 1), math.sin(i * i)
        records.append(
            ["ab"[i % 2], json.dumps({"value": round(value, 3), "other": round(other, 3)})]
        )
    with tempfile.TemporaryDirectory() as folder:
        settings = {"monitor": monitors}
        partition = open_partition(
            open_table(Path(folder)), *config.from_table(settings).monitors()
        )
        before = process(partition, as_batch(records[:HALF], 0)).alarms
        saved = {
            "config": settings,
            "warming": [[a["monitor"], a["key"]] for a in before if a["n"] > HALF // 2 - 3],
            "changelog": [[key.hex(), row.hex()] for key, row in save(partition)],
            "records": records[HALF:],
            "alarms": in_brief(process(partition, as_batch(records[HALF:], HALF)).alarms),
        }
        with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as out:
            out.writestr("sample.json", json.dumps(saved))
            for file in Path(folder, "all.db").iterdir():
                # The others hold only settings and logs, and name the folder they were made in.
                if not file.name.startswith(("LOG", "LOCK", "OPTIONS")):
                    out.write(file, f"table/all.db/{file.name}")


if __name__ == "__main__":
    make_sample(sys.argv[1])
