import numpy as np
import pytest

from streams.errors import InputError
from tests.alarms import MARCH, iso
from tests.commands import json_lines
from topologies.commands.replay.command import replay

CONFIG = """
incidents = { group_by = ["rack"], min_keys = 3, resolve_after = "1d" }
[[monitor]]
key = ["rack", "host"]
silence = "10m"
"""


def test_a_fault_that_mends_and_a_rack_that_goes_quiet_are_two_incidents(tmp_path, capsys):
    """Rack a has one host that moves alone. The file is sorted by key."""
    values = np.random.default_rng(0).normal(50, 1, (3, 5, 900))
    values[0, 0, 500:] += 15
    values[1, :, 500:700] += 15
    rows = [
        f"{'abc'[rack]},h{host},{MARCH + 60 * minute},{value}"
        for (rack, host, minute), value in np.ndenumerate(values)
        if rack != 2 or minute <= 800
    ]
    (tmp_path / "rows.csv").write_text("\n".join(["rack,host,time,value", *rows]))
    (tmp_path / "c.toml").write_text(CONFIG)
    replay(tmp_path / "c.toml", tmp_path / "rows.csv", incidents=tmp_path / "incidents.jsonl")

    mended, quiet = json_lines((tmp_path / "incidents.jsonl").read_text())
    assert (mended["labels"], mended["keys"], mended["unrecovered"]) == ({"rack": "b"}, 5, 0)
    assert (mended["status"], mended["started"]) == ("resolved", iso(MARCH + 60 * 500))
    assert iso(MARCH + 60 * 700) <= mended["ended"] <= iso(MARCH + 60 * 710)
    assert (quiet["status"], quiet["opened"]) == ("open", iso(MARCH + 60 * 810))
    assert "5 keys went silent since 2026-03-01 13:20:00 UTC; all 5 have rack=c" in quiet["summary"]
    assert "The alarms make 2 incidents." in capsys.readouterr().err


def test_incidents_do_not_overwrite_an_input(tmp_path):
    (rows := tmp_path / "rows.csv").write_text("key,value\na,1\n")
    with pytest.raises(InputError, match=r"--incidents .* would overwrite an input"):
        replay(file=rows, incidents=rows)
