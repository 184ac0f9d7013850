from unittest.mock import patch

import pytest
from confluent_kafka import KafkaError, KafkaException

from streams.errors import RunError
from streams.kafka.connection import Connection
from streams.records import Source
from streams.state.changelog import ChangelogWriter, FencedError


def wrapped(cause):
    error = SystemError("returned a result with an exception set")
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (KafkaException(KafkaError(KafkaError._FENCED)), FencedError),
        (wrapped(KafkaException(KafkaError(KafkaError._FENCED))), FencedError),
        (wrapped(KafkaException(KafkaError(KafkaError._TIMED_OUT))), RunError),
        (wrapped(None), FencedError),
    ],
)
def test_being_fenced_is_told_from_other_failures_however_the_client_reports_it(failure, raised):
    with patch("streams.state.changelog.Producer") as producer:
        writer = ChangelogWriter(Connection(brokers="unused"), Source("changelog", 0))
    producer.return_value.commit_transaction.side_effect = failure

    with pytest.raises(raised) as caught:
        writer.write([], b"")
    assert caught.type is raised
