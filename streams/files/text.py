"""From a file's bytes to blocks of text, in whichever encoding it has."""

import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, TypeVar

from streams.errors import InputError
from streams.files.chunks import Tell

LONGEST_LINE = 256 << 20
UNDECODED = re.compile("[\udc80-\udcff]")
DECODED = re.compile("[^\x00-\x7f\udc80-\udcff]")
# Western text has an accent here and there among plain letters, and hardly ever these signs.
NOT_WESTERN = re.compile(
    rb"[\x81\x83\x86-\x89\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|(?<![a-zA-Z])[\xa1-\xff]{2}(?![a-zA-Z])"
)
WORD = re.compile(rb"[^\n,;\t\"]+")
CODE_PAGES = [
    *("cp932", "gb18030", "big5", "cp949", "euc_jp"),
    *("cp1251", "cp1250", "cp1253", "cp1255", "cp1256", "cp874"),
]
DAMAGE = (
    *(EOFError, OSError, UnicodeError, NotImplementedError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)

Result = TypeVar("Result")


def intact(name: str, read: Callable[[], Result]) -> Result:
    try:
        return read()
    except DAMAGE as error:
        raise InputError(f"Cannot read all of {name}: {error}. Export it again.") from None


def text_blocks(
    name: str, stream: IO[bytes], encoding: str | None, size: int, tell: Tell
) -> Iterator[str]:
    """Whole lines, each ending in a line feed."""
    try:
        text = io.TextIOWrapper(stream, encoding or "utf-8", "surrogateescape")
    except LookupError:
        raise InputError(f'There is no encoding "{encoding}". Try utf-8 or cp1252.') from None
    legacy = None
    while block := intact(name, lambda: text.read(size)):
        rest = intact(name, lambda: text.readline(LONGEST_LINE))
        if len(rest) == LONGEST_LINE:
            raise InputError(
                f"{name} has a line of over {LONGEST_LINE >> 20} MB. Write one row a line."
            )
        block += rest
        if not encoding and not block.isascii():
            encoding = "utf-8"
            if 2 * len(UNDECODED.findall(block)) > len(DECODED.findall(block)):
                legacy = _code_page(name, block.encode("utf-8", "surrogateescape"))
                shown = "Windows-1252" if legacy == "cp1252" else legacy
                tell(f"not UTF-8, so read as {shown}. --encoding names another.")
        if legacy:
            block = block.encode("utf-8", "surrogateescape").decode(legacy, "surrogateescape")
        block = block.removesuffix("\x1a")  # DOS ends a file so.
        yield block if block.endswith("\n") else block + "\n"


def _code_page(name: str, block: bytes) -> str:
    """A wrong guess misspells names, but it loses no row and keeps different names apart."""
    words = [word for word in dict.fromkeys(WORD.findall(block)) if not word.isascii()]
    sample = b" ".join(words[:500])
    odd = sum(bool(NOT_WESTERN.search(word)) for word in words)
    is_western = "\ufffd" not in sample.decode("cp1252", "replace")
    if (is_western and 2 * odd <= len(words)) or sum(byte > 127 for byte in block) == 1:
        return "cp1252"
    from charset_normalizer import from_bytes

    # Among plain text, as in the file: the library takes a few bare words for noise.
    context = b"".join(b"2026,%b,1\n" % word for word in words[:500]) * 5
    if guess := from_bytes(context, cp_isolation=CODE_PAGES).best():
        return guess.encoding
    if is_western:
        return "cp1252"
    raise InputError(
        f"{name} is neither UTF-8 nor Windows-1252. Name its encoding, such as --encoding cp932 "
        "for Japanese, gb18030 or big5 for Chinese, or cp949 for Korean."
    )
