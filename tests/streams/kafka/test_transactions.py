from contextlib import closing
from unittest.mock import patch

import pytest
from confluent_kafka import Consumer, KafkaError, KafkaException

from streams.kafka.admin import ClusterError
from streams.kafka.connection import Connection
from streams.kafka.transactions import ForbiddenError, Generation, LostError, Transactor
from streams.kafka.wire.brokers import UnansweredError
from streams.kafka.wire.group_offsets import GroupOffsets
from tests.commands import wait_for


@pytest.fixture
def source(broker, unique):
    (made,) = broker.cluster.ensure(unique, 1).sources
    GroupOffsets(broker.connection, unique).read([made])  # Until a new broker has a coordinator.
    return made


def test_a_generation_is_written_as_librdkafka_writes_its_own():
    """The layout is librdkafka's private one, so an upgrade that changes it fails here first."""
    with closing(Consumer({"group.id": "fleet", "log_level": 0})) as consumer:
        assert Generation("fleet", "", -1).for_librdkafka() == consumer.consumer_group_metadata()


@pytest.mark.apache_kafka
def test_offsets_from_one_who_is_not_in_the_group_are_refused(broker, unique, source):
    transactor = Transactor(broker.connection, unique, 10, {})
    transactor.begin()

    with pytest.raises(LostError):
        transactor.add_offsets({source: (5, "")}, Generation(unique, "nobody", 3), 120)


@pytest.mark.apache_kafka
def test_offsets_are_unstable_until_their_transaction_is_ended_by_a_successor(
    broker, unique, source
):
    transactor = Transactor(broker.connection, unique, 600, {})
    transactor.begin()
    assert transactor.add_offsets({source: (5, "")}, Generation(unique, "", -1), 120)
    offsets = GroupOffsets(broker.connection, unique)
    assert offsets.read_stable([source]) is None

    Transactor(broker.connection, unique, 10, {})
    wait_for(lambda: offsets.read_stable([source]) == {}, "the abort")
    assert offsets.read([source]) == {}
    with pytest.raises(LostError):
        transactor.commit()


@pytest.mark.apache_kafka
def test_a_note_is_read_as_it_was_committed(broker, unique, source):
    transactor, offsets = Transactor(broker.connection, unique, 60, {}), {source: (5, "a note")}
    transactor.begin()
    assert transactor.add_offsets(offsets, Generation(unique, "", -1), 120)
    transactor.commit()

    assert wait_for(lambda: GroupOffsets(broker.connection, unique).read([source]), "it") == offsets


@pytest.mark.apache_kafka
def test_a_coordinator_that_does_not_know_the_member_is_not_believed(broker, unique, source):
    offsets = GroupOffsets(broker.connection, unique, Generation(unique, "nobody", 3))

    with pytest.raises(UnansweredError, match="UnknownMemberId"):
        offsets.read_stable([source])
    with pytest.raises(ClusterError, match="UnknownMemberId"):
        offsets.read([source], is_abandoned=lambda: True)


def wrapped(code):
    error = SystemError("returned a result with an exception set")
    error.__cause__ = code and KafkaException(KafkaError(code))
    return error


@pytest.mark.parametrize(
    ("failure", "raised", "cause"),
    [
        (KafkaException(KafkaError(KafkaError._FENCED)), LostError, "fenced"),
        (wrapped(KafkaError._FENCED), LostError, "fenced"),
        (wrapped(KafkaError._TIMED_OUT), LostError, "Timed out"),
        (wrapped(KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED), ForbiddenError, "may use"),
        (wrapped(None), LostError, "fenced"),
    ],
)
def test_a_failure_is_told_by_its_cause_however_the_client_reports_it(failure, raised, cause):
    with patch("streams.kafka.transactions.Producer") as producer:
        transactor = Transactor(Connection(brokers="unused"), "name", 60, {})
    producer.return_value.commit_transaction.side_effect = failure

    with pytest.raises(raised, match=cause):
        transactor.commit()
