"""Reading for a command that someone is waiting on: it waits for a registry, but not for long."""

import time
from collections.abc import Callable
from typing import TypeVar

from streams.formats.registry.catalog import SchemasNeededError
from streams.formats.registry.client import RegistryError

PATIENCE_SECONDS, RETRY_SECONDS = 30.0, 1.0

Result = TypeVar("Result")


def with_schemas(read: Callable[[], Result]) -> Result:
    give_up_at = None
    while True:
        try:
            return read()
        except SchemasNeededError as needed:
            try:
                needed.fetch()
                give_up_at = None
            except RegistryError:
                give_up_at = give_up_at or time.monotonic() + PATIENCE_SECONDS
                if time.monotonic() > give_up_at:
                    raise
                time.sleep(RETRY_SECONDS)
