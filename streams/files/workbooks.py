"""Excel and OpenDocument workbooks. A sheet is read as the CSV that it would be saved as."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import partial
from itertools import islice
from typing import IO, Any

from streams.errors import InputError, quoted
from streams.files.archives import Member
from streams.files.chunks import Contents, Tell
from streams.files.delimited import read_delimited
from streams.files.tables import Parts
from streams.files.text import intact

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
LARGEST_UNPACKED = 512 << 20
MOST_CELLS = 30_000_000
ROWS = 20_000
CELL_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,7})(\d{1,10})["']""")


def is_workbook(members: Mapping[str, Member]) -> bool:
    names = members.keys()
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"}) or names >= {
        "mimetype",
        "content.xml",
    }


def sheets(name: str, file: IO[bytes], members: Mapping[str, Member], hidden: bool) -> Parts:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    size = sum(member.size for member in members.values()) or file.seek(0, io.SEEK_END)
    if size > LARGEST_UNPACKED:
        raise _too_large(name, f"unpacks to more than the limit of {LARGEST_UNPACKED >> 20} MB")
    for member in members.values():
        # A sheet is held whole, with every empty cell up to its farthest.
        if intact(name, partial(_extent, member)) > MOST_CELLS:
            raise _too_large(name, f"has a sheet that spans over {MOST_CELLS:,} cells")
    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        shown = [s for s in book.sheets_metadata if hidden or s.visible == SheetVisibleEnum.Visible]
        loaded = {sheet.name: book.get_sheet_by_name(sheet.name) for sheet in shown}
    except CalamineError as error:
        raise InputError(f"Cannot read {name} as a workbook: {error}. Save it as CSV.") from None
    return {
        title: partial(_read, f"Sheet {quoted(title)} of {name}", sheet)
        for title, sheet in loaded.items()
        if sheet.height
    }


def _too_large(name: str, cause: str) -> InputError:
    return InputError(f"{name} {cause}. Save the sheet as CSV, which has no limit.")


def _extent(member: Member) -> int:
    """Reading it to the end also proves that it is no larger than it says."""
    height = width = 0
    with member.open() as stream:
        tail = b""
        while block := stream.read(1 << 20):
            if places := CELL_PLACE.findall(tail + block):
                columns, rows = map(set, zip(*places, strict=True))
                height, width = max(height, *map(int, rows)), max(width, *map(_number, columns))
            tail = block[-32:]
    return height * width


def _number(column: bytes) -> int:
    return sum((letter - ord("@")) * 26 ** int(place) for place, letter in enumerate(column[::-1]))


def _read(name: str, sheet: Any, tell: Tell) -> Contents:
    return read_delimited(name, _blocks(sheet), ",", tell)


def _blocks(sheet: Any) -> Iterator[str]:
    rows = sheet.iter_rows()
    while some := list(islice(rows, ROWS)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in some)
        yield text.getvalue()


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e19:
        cell = int(cell)
    return " ".join(str(cell).splitlines())
