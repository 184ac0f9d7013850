"""Tokens from a function of the user's, as Amazon MSK's IAM needs."""

import pkgutil
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from streams.errors import InputError, RunError
from streams.kafka.tokens import Token

MILLISECONDS_FROM = 1e11
"""As seconds this is in the year 5138, and as milliseconds in 1973."""


@dataclass(frozen=True)
class TokenHook:
    name: str
    """As `module:function`."""
    folder: Path
    """Where to look for a module that is not installed."""

    def __str__(self) -> str:
        return f"oauth_hook {self.name}"

    def __call__(self) -> Token:
        function = self._function()
        try:
            answer = function()
        except (Exception, SystemExit) as error:
            raise RunError(
                f"{self} raised {_located(error)}. Call it yourself to see why."
            ) from None
        match answer:
            case str(token), datetime() as expiry if expiry.tzinfo:
                return Token(token, expiry.timestamp())
            case str(token), int(expiry) | float(expiry) if 0 <= expiry < 1000 * MILLISECONDS_FROM:
                return Token(token, expiry / 1000 if expiry >= MILLISECONDS_FROM else float(expiry))
        raise InputError(
            f"{self} must return a pair: the token as a str, and its expiry in seconds or "
            "milliseconds since 1970, or as a datetime with a zone."
        )

    def _function(self) -> Callable[[], object]:
        if str(self.folder) not in sys.path:
            sys.path.append(str(self.folder))
        try:
            function: Callable[[], object] = pkgutil.resolve_name(self.name)
        except ModuleNotFoundError as error:
            raise InputError(
                f'{self} needs the module "{error.name}". Install it, or put it in {self.folder}.'
            ) from None
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self} cannot be loaded: {_located(error)}. Check that the module can be "
                "imported, and has that function."
            ) from None
        if not callable(function):
            raise InputError(f"{self} is not a function. Name one that takes no arguments.")
        return function


def _located(error: BaseException) -> str:
    """Without the error's own text, which may hold a secret."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    ours = frame.filename in (__file__, pkgutil.__file__) or frame.filename.startswith("<")
    return type(error).__name__ + ("" if ours else f" at {frame.filename}:{frame.lineno}")
