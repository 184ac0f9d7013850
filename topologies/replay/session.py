"""One replay, from its history to its alarms, files and summary."""

import gc
import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TextIO

import orjson

from streams.errors import InputError
from streams.events import Event, reject_event
from streams.replay import Replay
from topologies.replay.history import History
from topologies.replay.summary import Summary
from topologies.report.report import Report
from topologies.terminal import progress_bar


@dataclass(frozen=True)
class Destinations:
    """Files to write, beside the alarms on standard output."""

    snapshots: Path | None = None
    rejects: Path | None = None
    report: Path | None = None


def run(history: History, destinations: Destinations) -> None:
    monitors = history.monitors
    if not destinations.snapshots:
        monitors = [replace(monitor, snapshot_every=0) for monitor in monitors]
    replay, summary = Replay(monitors), Summary(history)
    with ExitStack() as stack:
        path = destinations.report
        report = stack.enter_context(closing(Report(path, history))) if path else None
        snapshots = _create(stack, destinations.snapshots)
        rejects = _create(stack, destinations.rejects)
        gc.freeze()
        gc.set_threshold(100_000, 50, 50)
        with progress_bar(history.label, history.size) as show_progress:
            for decoded, done in history.read():
                output = replay.process(decoded)
                _write(sys.stdout, output.alarms)
                _write(snapshots, output.snapshots)
                _write(rejects, map(reject_event, output.rejects))
                summary.note_rejects(output.rejects)
                if report:
                    report.note(output)
                show_progress(done)
        summary.show(replay)
        if report:
            report.write(replay)


def _create(stack: ExitStack, path: Path | None) -> TextIO | None:
    try:
        return stack.enter_context(path.open("w", encoding="utf-8")) if path else None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def _write(stream: TextIO | None, events: Iterable[Event]) -> None:
    if stream and (lines := b"\n".join(map(orjson.dumps, events))):
        print(lines.decode(), file=stream, flush=True)
