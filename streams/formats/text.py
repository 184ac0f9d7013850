"""Plain text, for patterns to take fields from."""

from streams.formats import payloads


def read(payload: bytes) -> list[dict[str, str]]:
    return [{"message": payloads.decode(payload).rstrip("\r\n")}]
