"""A secret of [kafka], which is never in the config itself."""

import os
from pathlib import Path

from streams.errors import InputError


def read_secret(name: str, file: Path | None) -> str | None:
    """From its variable, else from its file."""
    if secret := os.environ.get(f"CUSUMER_{name.upper()}"):
        return secret
    try:
        return file.read_text("utf-8-sig").rstrip("\r\n") if file else None
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"Cannot read {name}_file {file}: {cause}. Check that file.") from None
