"""Errors meant for the user. Each message gives the cause and the remedy."""


class CusumerError(Exception):
    exit_status = 1


class InputError(CusumerError):
    """The usage, config or input is wrong, and trying again will not help."""

    exit_status = 2


class RunError(CusumerError):
    """Something failed while running."""


def quoted(value: object, limit: int = 60) -> str:
    """Users' data for a message: short, and with control characters escaped."""
    text = repr(value[: limit + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= limit else f"{text[:limit]}..."
