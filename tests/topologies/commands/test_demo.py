import os
import re

from tests.commands import cusumer


def test_the_demo_pages_once_for_its_fault_and_cleans_up(tmp_path):
    # Were this setting to reach the demo's worker, it would refuse to start.
    result = cusumer("demo", env={**os.environ, "TMPDIR": str(tmp_path), "CUSUMER_BROKERS": "?"})
    said = " ".join(result.stdout.split())

    assert result.returncode == 0, result.stderr
    assert re.search(r"PAGE latency: [234] keys alarmed .* have service=checkout\.", said)
    assert 0 < int(re.search(r"Opened (-?\d+) s later", said).group(1)) <= 120
    assert "Incidents 1, from" in said
    assert list(tmp_path.iterdir()) == []
