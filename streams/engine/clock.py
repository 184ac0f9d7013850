"""Stream time: how far a partition has got, by a majority of the keys heard from last.

A few devices with wrong clocks cannot move it, however much they send. It never runs backwards.
"""

import math

from detectors.runtime.compiler import kernel
from detectors.runtime.stage import Row

WITNESSES = 9
NOW, OLDEST = range(2)
SEEDS, TIMES = 2, 2 + WITNESSES
SIZE = 2 + 2 * WITNESSES


@kernel
def advance(clock: Row, seed: float, time: float) -> None:
    witness = 0
    while witness < WITNESSES and clock[SEEDS + witness] != seed:
        witness += 1
    if witness == WITNESSES:
        witness = int(clock[OLDEST])
        clock[OLDEST] = (witness + 1) % WITNESSES
    clock[SEEDS + witness], clock[TIMES + witness] = seed, time
    ahead, nearest = 0, math.inf
    for told in clock[TIMES:]:
        if told > clock[NOW]:
            ahead, nearest = ahead + 1, min(nearest, told)
    if ahead > WITNESSES // 2:
        clock[NOW] = nearest
