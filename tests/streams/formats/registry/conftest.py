import pytest

from tests.streams.formats.registry.stand_in import stand_in


@pytest.fixture
def registry():
    with stand_in() as server:
        yield server
