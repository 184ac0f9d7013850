"""What each field is good for: naming a series, being watched, or telling of a failure."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streams.formats.paths import KEY
from topologies.commands.init import names
from topologies.commands.init.fields import Field, Table
from topologies.commands.init.names import Rank
from topologies.commands.init.text_fields import can_test, condition
from topologies.survey.readings import combined

FEWEST_CELLS, MOST_SMALL_NUMBERS = 3, 256
FAILURE = "^(err|fail|fatal|crit|severe|panic|emerg|alert|alarm|time.?out|declin|down|fault)"
SUCCESS = "^(ok|success|succeeded|info|debug|warn|healthy|up$|approved)"


class Flag(NamedTuple):
    name: str
    field: Field
    condition: str
    of_a_log: bool


@dataclass
class Roles:
    labels: list[Field]
    values: list[Field]
    """Small whole numbers are in both, until a key takes them."""
    flags: list[Flag]
    key_twin: Field | None
    """The field that repeats the record's key, and stands for it among the labels."""


def roles_of(table: Table) -> Roles:
    fewest = min(FEWEST_CELLS, len(table) / 10)
    fields = [field for field in table.fields.values() if len(field.cells) >= fewest]
    twin = _twin(table)
    roles = Roles([], [], [], twin if twin and _keeps_to_partitions(twin, table) else None)
    for field in fields:
        is_own = not field.path.startswith("$")
        flags = _flags(field) if is_own and can_test(field.path) else []
        roles.flags += flags
        if flags and field.is_numeric:
            continue
        if field.is_numeric and is_own and _is_measured(field, table):
            roles.values.append(field)
        if _may_name(field) and not (twin and field.path == KEY):
            roles.labels.append(field)
    return roles


def _twin(table: Table) -> Field | None:
    if key := table.fields.get(KEY):
        for field in table.fields.values():
            is_alike = field is not key and str(field.cells[0]) == key.cells[0]
            if is_alike and field.texts == key.texts and (field.codes() == key.codes()).all():
                # A field with no telling name gains nothing over the key.
                return field if names.rank(field.path) != Rank.UNKNOWN else None
    return None


def _keeps_to_partitions(field: Field, table: Table) -> bool:
    homes = combined([field.codes()[field.rows], table.partitions[field.rows]])
    return bool(homes.max() < len(field.texts))


def _flags(field: Field) -> list[Flag]:
    name = names.words(field.path)
    if field.is_label:
        return []
    if names.STATUS.search(name) and field.is_whole:
        codes = field.numbers()[field.rows]
        if np.mean((codes >= 100) & (codes < 600)) > 0.9 and np.isin(codes, [200, 201, 204]).any():
            return [
                Flag("errors", field, condition(field.path, ">=", 500), True),
                Flag("refusals", field, condition(field.path, "=~", "^4"), True),
            ]
    is_level = bool(names.LEVEL.search(name))
    is_verdict = (is_level or names.OUTCOME.search(name)) and not field.is_numeric
    if is_verdict and any(re.match(f"(?i){FAILURE}|{SUCCESS}", t) for t in field.texts[:50]):
        return [Flag("errors", field, condition(field.path, "=~", f"(?i){FAILURE}"), is_level)]
    return []


def _is_measured(field: Field, table: Table) -> bool:
    name = names.words(field.path)
    if names.SETTING.search(name):
        return False
    if not field.is_whole or field.path.startswith("fields."):
        return not name.endswith("uptime")
    is_id = names.ID.search(name) or Rank.MEASURE < names.rank(field.path) <= Rank.HOST
    # A name such as "disk" or "queue" may be that of an amount, which then keeps changing.
    is_amount = not names.ID.search(name) and not _is_evenly_used(field)
    return not names.BOOKKEEPING.search(name) and (not is_id or is_amount)


def _is_evenly_used(field: Field) -> bool:
    counts = np.bincount(field.codes()[field.rows])
    return bool(counts.min() >= max(0.5 * counts.mean(), FEWEST_CELLS))


def _may_name(field: Field) -> bool:
    if not field.is_numeric:
        return field.is_label or max(map(len, map(str, field.some)), default=0) <= 200
    if not field.is_whole or isinstance(field.some[0], bool):
        return False
    if names.ID.search(names.words(field.path)):
        return True
    is_few = len(set(field.some)) < len(field.some) and len(field.texts) <= MOST_SMALL_NUMBERS
    return is_few and _is_evenly_used(field)
