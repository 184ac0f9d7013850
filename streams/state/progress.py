"""Whether a monitor may carry on from what is stored."""

from dataclasses import replace

import numpy as np
import orjson

from streams.errors import InputError
from streams.kafka.cluster import Topic
from streams.monitor import Monitor
from streams.series import clock
from streams.state import format, migration
from streams.state.format import Progress


def resumed(monitor: Monitor, topic: Topic, stored: Progress | None, width: int) -> Progress | None:
    """None if it is to start afresh. Refuses stored rows that its settings would misread."""
    if stored is None or stored.generation < monitor.generation:
        return None
    who = f'monitor "{monitor.name}"'
    afresh = f"generation = {stored.generation + 1} in that monitor to start its keys afresh"
    if stored.generation > monitor.generation:
        raise InputError(
            f"{who}: its stored state is of generation {stored.generation}, and this config has "
            f"{monitor.generation}. Run the newer config, or set {afresh}."
        )
    if stored.topic_id and topic.id and stored.topic_id != topic.id:
        raise InputError(
            f'{who}: the topic "{topic.name}" was deleted and made again, so its offsets no '
            f"longer match the stored state. Set {afresh} on the new topic."
        )
    wanted = fresh(monitor, topic, width).meaning
    # A detector's setting that is not stored is one that a later release has added.
    own = [setting for setting in wanted if not setting.startswith("detector.")]
    for setting in dict.fromkeys([*own, *stored.meaning]):
        if (now := wanted.get(setting)) != (was := stored.meaning.get(setting)):
            raise InputError(
                f"{who}: {setting} was {_shown(was)} when its state was stored, and is now "
                f"{_shown(now)}. Put it back, or set {afresh}."
            )
    if not _fits(monitor, stored, width):
        raise InputError(
            f"{who}: its stored rows hold {stored.width} numbers, and its detector now needs "
            f"{width}. Put the detector back as it was, or set {afresh}."
        )
    return replace(stored, width=width)


def fresh(monitor: Monitor, topic: Topic, width: int) -> Progress:
    meaning, generation = monitor.meaning(), monitor.generation
    return Progress(
        next_offset=0,
        topic_id=topic.id,
        generation=generation,
        meaning=orjson.loads(orjson.dumps(meaning)),
        width=width,
        fingerprint=format.fingerprint(meaning, generation),
        keys=0,
        keys_watching=0,
        clock=[0.0] * clock.SIZE,
        swept_at=0.0,
    )


def _fits(monitor: Monitor, stored: Progress, width: int) -> bool:
    try:
        for version, older in stored.widths.items():
            migration.rows(monitor, np.zeros((0, older)), int(version))
    except ValueError:
        return False
    return stored.width in (width, *stored.widths.values())


def _shown(setting: object) -> str:
    return "not set" if setting is None else orjson.dumps(setting).decode()
