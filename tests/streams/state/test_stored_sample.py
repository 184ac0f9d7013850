"""State that an earlier release stored must open whole. Never edit or remake a sample.

A sample has a partition's RocksDB folder and changelog after the first half of some records, its
config, the second half, and the alarms of an uninterrupted run over that half. To add one for a
new format: python -m tests.streams.state.test_stored_sample tests/streams/state/stored/format-N.zip
"""

import json
import math
import random
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

from detectors import kinds
from streams.state import format
from streams.state.table import Bookmark
from tests.reference import batch
from tests.streams.storage import open_partition, open_table
from topologies.config import loading as config

SAMPLES = sorted(Path(__file__).with_name("stored").glob("*.zip"))
HALF = 1400


def process(partition, records, start):
    encoded = [(key.encode(), payload.encode()) for key, payload in records]
    alarms = partition.process(batch(encoded, start)).alarms
    return [
        [a["id"], a["n"], a["change"]["n"], a["change"]["time"], a["statistic"]] for a in alarms
    ]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
@pytest.mark.parametrize("source", ["table", "changelog"])
def test_stored_state_opens_and_carries_on(sample, source, tmp_path):
    zipfile.ZipFile(sample).extractall(tmp_path)
    saved = json.loads((tmp_path / "sample.json").read_text())
    table = open_table(tmp_path / source)
    if source == "changelog":
        table.write([map(bytes.fromhex, entry) for entry in saved["changelog"]], Bookmark(None, 0))
    partition = open_partition(table, *config.from_table(saved["config"]).monitors())

    assert partition.next_offset == HALF
    alarms = process(partition, saved["records"], HALF)
    assert [alarm[:-1] for alarm in alarms] == [alarm[:-1] for alarm in saved["alarms"]]
    assert [alarm[-1] for alarm in alarms] == pytest.approx([a[-1] for a in saved["alarms"]])


def test_the_current_format_has_a_sample():
    assert f"format-{format.VERSION}" in [sample.stem for sample in SAMPLES]


def make_sample(path):
    tables = [{"kind": kind} for kind in kinds()] + [
        {"kind": "auto", "period": "4m"},
        {"kind": "cusum", "mean": 0, "sd": 1},
        {"kind": "glr", "mean": 0, "sd": 1},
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
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as out,
    ):
        settings = {"monitor": monitors}
        partition = open_partition(
            open_table(Path(folder)), *config.from_table(settings).monitors()
        )
        process(partition, records[:HALF], 0)
        partition.save(partition.take_changes())
        changelog = [[key.hex(), row.hex()] for key, row in partition.storage.changelog]
        alarms = process(partition, records[HALF:], HALF)
        assert {alarm[0].partition("/")[0] for alarm in alarms} == {m["name"] for m in monitors}
        saved = {
            "config": settings,
            "changelog": changelog,
            "records": records[HALF:],
            "alarms": alarms,
        }
        out.writestr("sample.json", json.dumps(saved))
        for file in Path(folder).iterdir():
            # The others hold only settings and logs, and name the folder that they were made in.
            if not file.name.startswith(("LOG", "LOCK", "OPTIONS")):
                out.write(file, f"table/{file.name}")


if __name__ == "__main__":
    make_sample(sys.argv[1])
