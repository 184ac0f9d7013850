"""One replay, from its history to its alarms, files and summary."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import orjson

from streams.engine.events import Event, reject_event
from streams.errors import InputError
from streams.incidents.history import PastIncidents
from streams.incidents.rules import Rules
from topologies.commands.replay import parallel
from topologies.commands.replay.summary import Summary
from topologies.history import History
from topologies.pages.report.report import Report
from topologies.terminal import count, progress_bar, say


@dataclass(frozen=True)
class Destinations:
    """Files to write, beside the alarms on standard output."""

    snapshots: Path | None = None
    rejects: Path | None = None
    report: Path | None = None
    incidents: Path | None = None


def run(history: History, destinations: Destinations, rules: Rules | None = None) -> None:
    wants_snapshots = destinations.snapshots is not None
    replay, summary = parallel.replay_of(history, snapshots=wants_snapshots), Summary(history)
    outputs = ((replay.process(decoded), done) for decoded, done in history.read())
    if history.shares and destinations.incidents:
        say("--incidents needs to see where the history ends, so this runs as one job.")
    elif history.shares:
        outputs = parallel.outputs(history.shares, replay, snapshots=wants_snapshots)
    with ExitStack() as stack:
        path = destinations.report
        report = stack.enter_context(closing(Report(path, history))) if path else None
        snapshots = _create(stack, destinations.snapshots)
        rejects = _create(stack, destinations.rejects)
        incidents = _create(stack, destinations.incidents)
        past = stack.enter_context(closing(PastIncidents(rules or Rules())))
        with progress_bar(history.label, history.size) as show_progress, closing(outputs):
            for output, done in outputs:
                _write(sys.stdout, output.alarms)
                _write(snapshots, output.snapshots)
                _write(rejects, map(reject_event, output.rejects))
                summary.note_rejects(output.rejects)
                if incidents or report:
                    past.note(output)
                if report:
                    report.note(output)
                show_progress(done)
        summary.show(replay)
        if incidents or report:
            _hand_out(past, incidents, report)
        if report:
            report.write(replay)


def _hand_out(past: PastIncidents, file: TextIO | None, report: Report | None) -> None:
    found = 0
    for incident in past.incidents():
        found += 1
        _write(file, [incident])
        if report:
            report.note_incident(incident)
    for advice in past.advice:
        say(advice)
    say(f"The alarms make {count(found, 'incident')}.")


def _create(stack: ExitStack, path: Path | None) -> TextIO | None:
    try:
        return stack.enter_context(path.open("w", encoding="utf-8")) if path else None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def _write(stream: TextIO | None, events: Iterable[Event]) -> None:
    if stream and (lines := b"\n".join(map(orjson.dumps, events))):
        print(lines.decode(), file=stream, flush=True)
