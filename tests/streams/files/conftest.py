from functools import partial

import pytest

from streams.files import opening
from tests.streams.files.samples import read_file


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads a file in many chunks."""
    monkeypatch.setattr(opening, "BLOCK", 700)
    return partial(read_file, tmp_path)
