import os
import re

from tests.commands import cusumer


def test_the_demo_catches_its_changes_and_cleans_up(tmp_path):
    # Were this setting to reach the demo's worker, it would refuse to start.
    result = cusumer("demo", env={**os.environ, "TMPDIR": str(tmp_path), "CUSUMER_BROKERS": "?"})

    assert result.returncode == 0, result.stderr
    caught, planted = map(int, re.search(r"Changes caught +(\d+) of (\d+)", result.stdout).groups())
    assert caught >= 0.8 * planted > 0
    assert int(re.search(r"False alarms +(\d+)", result.stdout).group(1)) <= 2
    assert list(tmp_path.iterdir()) == []
