from types import SimpleNamespace

import pytest

from streams.formats.registry import catalog
from tests.streams.formats.registry.stand_in import stand_in


@pytest.fixture
def registry():
    with stand_in() as server:
        yield server


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Time that passes only while the catalog waits."""
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(catalog, "time", clock)
    return clock
