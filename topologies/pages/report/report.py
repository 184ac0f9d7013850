"""A report, from the first batch of a replay to the written file."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import gettempdir
from typing import Any

from streams.engine.engine import Output
from streams.engine.events import Event
from streams.engine.replay import Replay
from streams.errors import InputError, RunError
from topologies.history import History
from topologies.pages.page import assemble
from topologies.pages.report.paged import Paged
from topologies.pages.report.section import Section
from topologies.pages.report.spool import Spool
from topologies.terminal import progress_bar, say

KEYS_DRAWN = 48
KEYS_SEARCHED = 5000
POINTS_DRAWN = 120_000
"""All are shared among the monitors, and keep the file to a few megabytes."""


class Report:
    """Raises at once if the path cannot be written. What is there stays until `write`."""

    def __init__(self, path: Path, history: History) -> None:
        _check_writable(path)
        self._path, self._history = path, history
        self._spools, self._paged = ExitStack(), Paged()
        self._alarmed = {monitor.name: Counter[str]() for monitor in history.monitors}
        self._sections = {
            monitor.name: Section(monitor, self._spools.enter_context(closing(Spool())))
            for monitor in history.monitors
        }

    def note(self, output: Output) -> None:
        for alarm in output.alarms:
            keys = self._alarmed[alarm["monitor"]]
            if len(keys) < KEYS_SEARCHED // len(self._alarmed) or alarm["key"] in keys:
                keys[alarm["key"]] += 1
        with _spooling():
            for name, (seen, trace) in output.traces.items():
                self._sections[name].note(output.source, seen, trace)

    def note_incident(self, incident: Event) -> None:
        self._paged.note(incident)

    def write(self, replay: Replay) -> None:
        """Frees the replay's state, so that the shadow monitors, one at a time, take its place."""
        totals = [_totals(replay, section) for section in self._sections.values()]
        replay.engines.clear()
        share = max(1, KEYS_DRAWN // len(totals)), POINTS_DRAWN // len(totals)
        with _spooling(), progress_bar("Trying other budgets", None):
            monitors = [
                counts | section.contents(*share) | {"searched": self._alarmed[name].most_common()}
                for counts, (name, section) in zip(totals, self._sections.items(), strict=True)
            ]
        data = {
            "source": self._history.label.encode(errors="replace").decode(),
            "unit": "row" if self._history.is_file else "record",
            "records": replay.totals.records.total(),
            "rejects": dict(replay.totals.rejects.most_common()),
            "monitors": monitors,
            "incidents": self._paged.contents(),
        }
        self._path.write_bytes(assemble(__package__, data).html.encode())
        say(f"Wrote the report to {self._path}.")

    def close(self) -> None:
        with _spooling():
            self._spools.close()


def _totals(replay: Replay, section: Section) -> dict[str, Any]:
    counts = replay.totals.monitors[section.monitor.name]
    return {
        "observations": counts.observations,
        "keys": replay.keys(section.monitor),
        "warming": sum(
            keyed.keys_by_phase()["warmup"]
            for engine in replay.engines.values()
            for keyed in engine.keyed_monitors
            if keyed.monitor.name == section.monitor.name
        ),
        "skipped": counts.skipped,
        "late": counts.late,
    }


def _check_writable(path: Path) -> None:
    try:
        existed = path.is_symlink() or path.exists()
        path.open("ab").close()
        if not existed:
            path.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


@contextmanager
def _spooling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot keep the report's observations in {gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with more room, or replay less."
        ) from None
