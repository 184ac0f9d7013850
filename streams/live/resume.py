"""Where each monitor picks up a partition.

The stored state knows exactly which records it has taken in, so it decides. The group's offset
places monitors that have no state, and shows when an operator has moved the group.
"""

import logging
from collections.abc import Mapping

from streams.live.commits import Commit
from streams.records import Source

log = logging.getLogger(__name__)


def resume_offsets(
    source: Source, stored: Mapping[str, int | None], commit: Commit | None, start: int
) -> dict[str, int]:
    """`stored` has None for a monitor with no state. `start` serves when nothing else is known."""
    known = [offset for offset in stored.values() if offset is not None]
    newcomers_at = commit.offset if commit else max(known, default=start)
    offsets = {name: newcomers_at if at is None else at for name, at in stored.items()}
    if commit is None or commit.by_worker or not known:
        return offsets
    if commit.offset < max(known):
        log.warning(
            "The group was rewound to offset %d of %s, but the keys' state already includes the "
            "records before %d, so they are not applied twice. To see that stretch again use "
            "`cusumer replay --from`; to reprocess it, rewind and raise the monitor's generation.",
            *(commit.offset, source, max(known)),
        )
    if commit.offset > min(known):
        log.warning(
            "The group was moved forward, so offsets %d to %d of %s are skipped. To see their "
            "alarms, run `cusumer replay` from well before them: a replay starts with no state, "
            "and its keys must first learn their baselines.",
            *(min(known), commit.offset - 1, source),
        )
    return {name: max(at, commit.offset) for name, at in offsets.items()}
