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
threshold = 12
detector = { kind = "cusum", mean = 0, sd = 1 }
"""


def test_a_rack_that_goes_quiet_and_one_that_shifts_are_two_incidents(tmp_path, capsys):
    """Rack a has one host that moves alone. The file is sorted by key."""
    values = np.zeros((3, 5, 200))
    values[0, 0, 50:] = values[1, :, 150:] = 2
    rows = [
        f"{'abc'[rack]},h{host},{MARCH + 60 * minute},{value}"
        for (rack, host, minute), value in np.ndenumerate(values)
        if rack != 2 or not 80 < minute < 120
    ]
    (tmp_path / "rows.csv").write_text("\n".join(["rack,host,time,value", *rows]))
    (tmp_path / "c.toml").write_text(CONFIG)
    replay(tmp_path / "c.toml", tmp_path / "rows.csv", incidents=tmp_path / "incidents.jsonl")

    quiet, shifted = json_lines((tmp_path / "incidents.jsonl").read_text())
    assert "5 keys went silent since 2026-03-01 01:20:00 UTC; all 5 have rack=c" in quiet["summary"]
    assert (quiet["opened"], quiet["ended"]) == (iso(MARCH + 60 * 90), iso(MARCH + 60 * 120))
    assert (shifted["labels"], shifted["keys"], shifted["status"]) == ({"rack": "b"}, 5, "open")
    assert shifted["started"] == iso(MARCH + 60 * 150)
    assert "The alarms make 2 incidents." in capsys.readouterr().err


def test_incidents_do_not_overwrite_an_input(tmp_path):
    (rows := tmp_path / "rows.csv").write_text("key,value\na,1\n")
    with pytest.raises(InputError, match=r"--incidents .* would overwrite an input"):
        replay(file=rows, incidents=rows)
