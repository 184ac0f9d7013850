"""A file or standard input as a table, whatever its compression, encoding and format."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tempfile
from collections.abc import Callable, Container, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from detectors.settings.dialect import marked_encoding
from streams.errors import InputError
from streams.files import archives, workbooks
from streams.files.chunks import Contents, Tell
from streams.files.delimited import read_delimited
from streams.files.json_document import is_one_document, read_json_document
from streams.files.json_lines import read_json_lines
from streams.files.line_kinds import DESCRIPTIONS, Kind, kind_of
from streams.files.tables import read_parts
from streams.files.text import intact, text_blocks

BLOCK = 1 << 20
DEEPEST_ARCHIVE = 2
FORMATS = "CSV, JSON, Parquet or a workbook"
JSON_OBJECT_LINE = re.compile(r'^\s*\{\s*".*\}\s*$', re.MULTILINE)


def _unzstd(stream: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _unzstd,
}
OTHER_FORMATS = {
    b"Obj\x01": "an Avro container",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"%PDF-": "a PDF document",
}


class DataFile:
    """A pipe will do. The path `-` is standard input."""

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

    def table(
        self, encoding: str | None, delimiter: str | None, part: str | None, raw: Container[Kind]
    ) -> Contents:
        """Raises `NoTableError` if its lines are of a kind that is to be taken `raw`."""
        self._encoding, self._delimiter, self._raw_kinds = encoding, delimiter, raw
        return self._read(self.name, lambda: self._raw, part, 0, self._tell)

    def _read(
        self, name: str, opened: Callable[[], IO[bytes]], part: str | None, depth: int, tell: Tell
    ) -> Contents:
        whole: IO[bytes] | None = intact(name, opened)
        head, stream = _peek(name, whole)
        for magic, decompress in COMPRESSIONS.items():
            if re.match(magic, head):
                whole, (head, stream) = None, _peek(name, decompress(stream))
        if archives.is_archive(head) or head.startswith(workbooks.OLD_EXCEL):
            return self._unpack(name, head, self._seekable(name, whole, stream), part, depth, tell)
        if part is not None:
            raise InputError(f"{name} has no sheets or files to choose from. Leave out --part.")
        if head.startswith(b"PAR1"):
            from streams.files.parquet import read_parquet

            return read_parquet(name, self._seekable(name, whole, stream))
        for magic, kind in OTHER_FORMATS.items():
            if head.startswith(magic):
                raise InputError(f"{name} is {kind}. Save it as {FORMATS}.")
        return self._read_text(name, stream, self._encoding or marked_encoding(head), tell)

    def _unpack(
        self, name: str, head: bytes, file: IO[bytes], part: str | None, depth: int, tell: Tell
    ) -> Contents:
        members = {} if head.startswith(workbooks.OLD_EXCEL) else archives.members(name, file)
        if head.startswith(workbooks.OLD_EXCEL) or workbooks.is_workbook(members):
            sheets = workbooks.sheets(name, file, members, hidden=part is not None)
            return read_parts(name, "sheet", sheets, part, tell)
        if depth == DEEPEST_ARCHIVE:
            raise InputError(f"{name} is an archive deep inside others. Unpack it first.")
        files = {
            path: partial(self._read, f"{path} in {name}", member.open, None, depth + 1)
            for path, member in members.items()
            if not archives.is_clutter(path)
        }
        return read_parts(name, "file", files, part, tell)

    def _read_text(
        self, name: str, stream: IO[bytes], encoding: str | None, tell: Tell
    ) -> Contents:
        blocks = text_blocks(name, stream, encoding, BLOCK, tell)
        first = next(blocks, "").lstrip("\ufeff")
        if not first.strip():
            raise InputError(f"{name} is empty. Name a file with a header and rows.")
        if first[:4096].count("\0") > 8:
            raise InputError(f"{name} is not text. Save it as {FORMATS}.")
        ahead = [first, *islice(blocks, first.count("\n") == 1)]
        blocks = chain(ahead, blocks)
        if (kind := kind_of("".join(ahead))) in self._raw_kinds:
            raise NoTableError(name, kind, blocks, self)
        if is_one_document("".join(ahead)):
            return read_json_document(name, blocks, tell)
        if first.lstrip().startswith("{") or JSON_OBJECT_LINE.search(first[:4096]):
            return read_json_lines(blocks)
        return read_delimited(name, blocks, self._delimiter, tell)

    def _seekable(self, name: str, whole: IO[bytes] | None, stream: IO[bytes]) -> IO[bytes]:
        if whole is not None and whole is self._raw and self.size:
            self._raw.seek(0)
            return self._raw
        copy = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while block := intact(name, lambda: stream.read(BLOCK)):
            copy.write(block)
            archives.check_size(name, copy.tell())
        copy.seek(0)
        return copy


class NoTableError(InputError):
    """Each of the file's lines is a record. A caller that knows their format can read on."""

    def __init__(self, name: str, kind: Kind, blocks: Iterator[str], file: DataFile) -> None:
        super().__init__(
            f"{name} holds {DESCRIPTIONS[kind]}, and needs a config that says so. Write one with "
            "cusumer init --file FILE > cusumer.toml, and replay that with the same --file."
        )
        self.kind, self.blocks, self.file = kind, blocks, file


def _peek(name: str, stream: Any) -> tuple[bytes, IO[bytes]]:
    head = intact(name, lambda: stream.read(512))
    return head, io.BufferedReader(_Rejoined(head, stream), BLOCK)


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
