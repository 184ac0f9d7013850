import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

FUZZED = [
    "formats/test_iso_times.py",
    "formats/test_json_fields.py",
    "kafka/test_unpacking.py",
    "series/test_scanned.py",
    "state/test_sparse.py",
    "test_key_index.py",
]


@pytest.mark.soak
def test_kernels_that_read_outside_bytes_stay_in_bounds_and_agree_with_the_plain_path():
    """In a process of its own, since numba checks indexes only if it is told before it compiles."""
    first = int(os.environ.get("FUZZ_FROM") or random.randrange(10**9))
    last = os.environ.get("FUZZ_TO") or first + 200
    checked = {"NUMBA_BOUNDSCHECK": "1", "FUZZ_FROM": str(first), "FUZZ_TO": str(last)}
    tests = [Path(__file__).parent / name for name in FUZZED]
    command = [sys.executable, "-m", "pytest", "-qx", "-m", "not apache_kafka", *tests]

    assert subprocess.run(command, env=os.environ | checked).returncode == 0, checked
