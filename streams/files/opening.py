"""A file or standard input as a table, whatever its compression, encoding and format."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO, Any

from streams.errors import InputError
from streams.files.chunks import Contents, Tell
from streams.files.delimited import read_delimited
from streams.files.json_lines import read_json_lines

BLOCK = 1 << 20
LONGEST_LINE = 64 << 20
COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"Obj\x01": "an Avro container",
}
UNDECODED = re.compile("[\udc80-\udcff]")
DECODED = re.compile("[^\x00-\x7f\udc80-\udcff]")
JSON_OBJECT_LINE = re.compile(r'^\s*\{\s*".*\}\s*$', re.MULTILINE)


class DataFile:
    """It is read once, from start to end, so a pipe will do. The path `-` is standard input."""

    def __init__(self, path: Path, tell: Tell) -> None:
        self._tell, self._stack = tell, ExitStack()
        piped = str(path) == "-"
        self.name = "stdin" if piped else path.name.encode(errors="replace").decode()
        try:
            self._raw = sys.stdin.buffer if piped else self._stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        self.size = path.stat().st_size if not piped and path.is_file() else None

    def close(self) -> None:
        self._stack.close()

    def position(self) -> int:
        return self._raw.tell() if self.size else 0

    def table(self, encoding: str | None, delimiter: str | None) -> Contents:
        head, stream = self._peek(self._raw)
        for magic, decompress in COMPRESSIONS.items():
            if head.startswith(magic):
                head, stream = self._peek(decompress(stream))
        if head.startswith(b"PAR1"):
            from streams.files.parquet import read_parquet

            return read_parquet(self.name, self._seekable(stream))
        for magic, kind in OTHER_FORMATS.items():
            if head.startswith(magic):
                raise InputError(f"{self.name} is {kind}. Save it as CSV, JSON Lines or Parquet.")
        blocks = self._blocks(stream, encoding or _marked_encoding(head))
        first = next(blocks, "").lstrip("\ufeff")
        if not first.strip():
            raise InputError(f"{self.name} is empty. Name a file with a header and rows.")
        if first[:4096].count("\0") > 8:
            raise InputError(f"{self.name} is not text. Save it as CSV, JSON Lines or Parquet.")
        blocks = chain([first], blocks)
        if re.match(r'\s*(\[\s*\{|\{\s*\n\s*")', first):
            raise InputError(
                f"{self.name} is one JSON document, not JSON Lines. Write one object a line, "
                "as jq -c '.[]' does."
            )
        if first.lstrip().startswith("{") or JSON_OBJECT_LINE.search(first[:4096]):
            return read_json_lines(blocks)
        return read_delimited(self.name, blocks, delimiter, self._tell)

    def _peek(self, stream: IO[bytes]) -> tuple[bytes, IO[bytes]]:
        head = self._intact(lambda: stream.read(64))
        return head, io.BufferedReader(_Rejoined(head, stream), BLOCK)

    def _seekable(self, stream: IO[bytes]) -> IO[bytes]:
        if self.size:
            self._raw.seek(0)
            if self._raw.read(4) == b"PAR1":
                return self._raw
            raise InputError(f"{self.name} is Parquet inside a compressed file. Unpack it first.")
        copy = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._intact(lambda: shutil.copyfileobj(stream, copy))
        return copy

    def _intact(self, read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (EOFError, OSError, UnicodeError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"Cannot read all of {self.name}: {error}. Export it again.") from None

    def _blocks(self, stream: IO[bytes], encoding: str | None) -> Iterator[str]:
        """Whole lines, each ending in a line feed."""
        try:
            text = io.TextIOWrapper(stream, encoding or "utf-8", "surrogateescape")
        except LookupError:
            raise InputError(f'There is no encoding "{encoding}". Try utf-8 or cp1252.') from None
        legacy = False
        while block := self._intact(lambda: text.read(BLOCK)):
            rest = self._intact(lambda: text.readline(LONGEST_LINE))
            if len(rest) == LONGEST_LINE:
                raise InputError(f"{self.name} has a line of over 64 MB. Write one row a line.")
            block += rest
            if not encoding and not block.isascii():
                legacy = len(UNDECODED.findall(block)) > len(DECODED.findall(block))
                encoding = "cp1252" if legacy else "utf-8"
                if legacy:
                    self._tell("not UTF-8, so read as Windows-1252. --encoding names another.")
            if legacy:
                block = block.encode("utf-8", "surrogateescape").decode("cp1252", "surrogateescape")
            block = block.removesuffix("\x1a")  # DOS ends a file so.
            yield block if block.endswith("\n") else block + "\n"


def _marked_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        read = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(read)] = read
        return len(read)
