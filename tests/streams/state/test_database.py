import shutil
import struct
import subprocess
import sys

import pytest

from tests.streams.storage import open_table

OPEN = """
import pathlib, sys
from streams.state.database import open_database
from streams.state.table import DiskError
try:
    print(len(list(open_database(pathlib.Path(sys.argv[1])).keys())), "rows")
except DiskError as error:
    print(error.cause)
"""
RECYCLED_RECORD = struct.pack("<IHB", 1, 20, 8) + bytes(range(1, 60))


@pytest.mark.parametrize("damaged", ["MANIFEST-*", "*.log", "nothing"])
def test_a_log_on_which_rocksdb_would_loop_for_ever_is_damage(tmp_path, damaged):
    table = open_table(tmp_path)
    table.write([(b"key", b"row")])
    killed = shutil.copytree(table.path, tmp_path / "killed")
    for log in killed.glob(damaged):
        log.write_bytes(log.read_bytes() + RECYCLED_RECORD)
    # In a process of its own, or a failure here would hang every test.
    opened = subprocess.run([sys.executable, "-c", OPEN, killed], capture_output=True, timeout=120)

    assert opened.stdout == (b"1 rows\n" if damaged == "nothing" else b"RocksDB cannot read it\n")
