"""The files in a zip or tar archive. None is ever written under its own name."""

import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any, NamedTuple

from streams.errors import InputError
from streams.files.text import intact

LARGEST_UNPACKED = 4096 << 20
MOST_FILES = 1000
ZIP = (b"PK\x03\x04", b"PK\x05\x06")


class Member(NamedTuple):
    size: int
    open: Callable[[], Any]


def is_archive(head: bytes) -> bool:
    return head.startswith(ZIP) or head[257:263] in (b"ustar\0", b"ustar ")


def is_clutter(path: str) -> bool:
    """What an operating system adds to a folder."""
    *folders, file = path.split("/")
    return "__MACOSX" in folders or file.startswith((".", "~$")) or file.lower() == "thumbs.db"


def check_size(name: str, size: int) -> None:
    if size > LARGEST_UNPACKED:
        raise InputError(
            f"{name} unpacks to more than the limit of {LARGEST_UNPACKED >> 20:,} MB. "
            "Unpack it yourself, and name the file that is inside."
        )


def members(name: str, file: IO[bytes]) -> dict[str, Member]:
    """By path, in order. No member gives more bytes than its stated size."""
    list_members = _zipped if file.read(4) in ZIP else _tarred
    file.seek(0)
    found = intact(name, lambda: list_members(name, file))
    check_size(name, sum(member.size for member in found.values()))
    if len(found) > MOST_FILES:
        raise InputError(f"{name} holds over {MOST_FILES:,} files. Unpack the one to read.")
    return dict(sorted(found.items()))


def _zipped(name: str, file: IO[bytes]) -> dict[str, Member]:
    archive = zipfile.ZipFile(file)
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{name} is locked with a password. Unpack it first.")
    return {e.filename: Member(e.file_size, partial(archive.open, e)) for e in entries}


def _tarred(name: str, file: IO[bytes]) -> dict[str, Member]:
    archive = tarfile.TarFile(fileobj=file)
    return {e.name: Member(e.size, partial(archive.extractfile, e)) for e in archive if e.isfile()}
