"""Offsets that Kafka has lost are counted once, though work is repeated."""

from streams.engine.totals import Totals
from streams.kafka.wire.fetcher import Position
from tests.streams.series.logs import monitor_of
from tests.streams.storage import open_partition, open_table, save


def test_a_cut_that_is_met_again_is_counted_once_and_a_later_one_in_full(tmp_path):
    table, totals, monitor = open_table(tmp_path), Totals(), monitor_of()
    partition = open_partition(table, monitor, totals=totals)
    partition.advance_to(Position(300, epoch=0))
    save(partition)
    for _ in range(2):
        partition = open_partition(table, monitor, totals=totals)
        partition.rewind_to(100)
        assert totals.lost_offsets == 200

    partition.advance_to(Position(250, epoch=1))
    partition.rewind_to(100)
    assert totals.lost_offsets == 350


def test_deleted_offsets_are_counted_once_though_more_have_gone_by_the_next_try(tmp_path):
    table, totals, monitor = open_table(tmp_path), Totals(), monitor_of()
    for first_kept in (12, 12, 20):
        open_partition(table, monitor, totals=totals).skip_to(first_kept)
        assert totals.lost_offsets == first_kept
