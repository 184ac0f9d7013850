from contextlib import closing

import pytest

from tests.kafka.deployment import Deployment


@pytest.fixture
def deployment(broker, unique, tmp_path):
    with closing(Deployment(broker, unique, tmp_path)) as deployed:
        yield deployed
