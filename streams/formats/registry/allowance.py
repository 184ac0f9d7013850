"""A limit on what one record unpacks to, since a few bytes can stand for a great many values."""

import threading

from streams.formats.payloads import UnreadableError

MAX_VALUES = 2_000_000
MAX_DEPTH = 100  # As in Protobuf's own parser.


class Allowance(threading.local):
    limit = values = depth = 0

    def renew(self, size: int) -> None:
        """For a record of so many bytes. A tiny one may not take long to refuse."""
        self.limit = min(MAX_VALUES, 10_000 + 500 * size)
        self.values = self.depth = 0

    def spend(self, values: int, deeper: int = 0) -> None:
        self.values += values
        self.depth += deeper
        if self.values > self.limit or self.depth > MAX_DEPTH:
            raise UnreadableError(
                "too_large",
                f"unpacks this record to over {self.limit:,} values or {MAX_DEPTH} levels.",
            )


allowance = Allowance()
