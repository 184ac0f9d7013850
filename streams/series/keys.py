"""The bytes that name a series: a record's key as it is, or labels.

Labels are JSON behind a byte that no text has, so series whose texts join alike stay apart.
"""

from collections.abc import Mapping

import orjson

LABELLED = b"\xff"


def from_labels(labels: Mapping[str, str]) -> bytes:
    return LABELLED + orjson.dumps(labels)


def labels_of(key: bytes) -> dict[str, str] | None:
    return orjson.loads(key[1:]) if key.startswith(LABELLED) else None


def text_of(key: bytes) -> str:
    """What events show as their `key`."""
    labels = labels_of(key)
    return key.decode() if labels is None else "/".join(labels.values())
