"""What a replay says on standard error."""

import time
from collections.abc import Sequence

from streams.engine.replay import Replay
from streams.errors import InputError
from streams.records import Reject
from topologies.advice import advise
from topologies.history import History
from topologies.terminal import REJECTS_SHOWN, count, say


class Summary:
    def __init__(self, history: History) -> None:
        self._history = history
        self._began = time.monotonic()
        self._rejects_shown = 0

    def note_rejects(self, rejects: Sequence[Reject]) -> None:
        for reject in rejects[: REJECTS_SHOWN - self._rejects_shown]:
            self._rejects_shown += 1
            if self._history.is_file:
                say(f"{reject.source.topic}, line {reject.offset}: {reject.detail}")
            else:
                say(f"{reject.source}, offset {reject.offset}: {reject.detail}")

    def show(self, replay: Replay) -> None:
        """Raises if some monitor found nothing that it could read."""
        totals, unit = replay.totals, "row" if self._history.is_file else "record"
        records, rejects = totals.records.total(), totals.rejects.total()
        say(f"Read {count(records, unit)} in {time.monotonic() - self._began:.1f} s.")
        for monitor in replay.monitors:
            counts = totals.monitors[monitor.name]
            parts = [
                f"{count(counts.observations, 'observation')} of "
                f"{count(replay.keys(monitor), 'key')}",
                count(counts.alarms.total(), "alarm"),
            ]
            if counts.remarks["filtered"]:
                parts.append(f"{counts.remarks['filtered']:,} left out by where")
            if counts.skipped:
                parts.append(f"{counts.skipped:,} skipped for want of a value")
            if counts.late:
                parts.append(f"{counts.late:,} out of time order")
            say(f"{monitor.name}: {', '.join(parts)}.")
        if rejects:
            reasons = ", ".join(f"{n:,} {reason}" for reason, n in totals.rejects.most_common())
            say(f"Rejected {count(rejects, unit)} ({reasons}). --rejects FILE saves them all.")
        advice = list(advise(totals, replay.monitors))
        for found in advice:
            if not found.is_fatal:
                say(found.sentence)
        if fatal := [found.sentence for found in advice if found.is_fatal]:
            raise InputError(" ".join(fatal))
        if rejects and not any(counts.selected for counts in totals.monitors.values()):
            raise InputError(f"No {unit} could be read. The lines above say why.")
