import pytest

from streams.series.blocks import Tick
from streams.series.watermark import EPOCH, IS_IDLE, OFFSET, Watermark


@pytest.mark.parametrize(
    ("end", "epoch", "counts"), [(300, 4, True), (100, 4, False), (100, -1, False), (100, 5, True)]
)
def test_a_tick_from_before_the_last_block_counts_only_if_a_new_leader_cut_the_log(
    end, epoch, counts
):
    watermark = Watermark()
    watermark.expect(1)
    watermark.partitions[0, [OFFSET, EPOCH]] = 300, 4
    watermark.tick(Tick(0, end, latest=1.8e9, elapsed=1.0, epoch=epoch))

    assert watermark.partitions[0, IS_IDLE] == counts
