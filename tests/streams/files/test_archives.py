import bz2
import gzip
import io
import tarfile
from xml.sax.saxutils import escape

import pyarrow as pa
import pytest

from streams.errors import InputError
from streams.files import archives, workbooks
from tests.streams.files.samples import EXPECTED, ROWS, csv, zipped

OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
TABLE = [["Host", "Time", "Value"], *([k, t.timestamp() / 86_400 + 25_569, v] for k, t, v in ROWS)]


def tarred(name, text):
    content, entry = io.BytesIO(), tarfile.TarInfo(name)
    entry.size = len(text.encode())
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(text.encode()))
    return content.getvalue()


def xlsx(sheets, top=1):
    """Tables start in column B. A number above 40,000 is formatted as a date."""

    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f'<c r="{place}" s="{int(value > 40_000)}"><v>{value}</v></c>'

    files, listed, related = {}, "", ""
    for n, (name, rows) in enumerate(sheets.items()):
        cells = "".join(
            f'<row r="{r}">{"".join(cell(f"{c}{r}", v) for c, v in zip("BCD", row, strict=False))}'
            "</row>"
            for r, row in enumerate(rows, top)
        )
        files[f"xl/worksheets/{n}.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
        listed += f'<sheet name="{name}" sheetId="{n + 1}" r:id="r{n}"/>'
        related += (
            f'<Relationship Id="r{n}" Type="{OFFICE}/worksheet" Target="worksheets/{n}.xml"/>'
        )
    book = f'<Relationship Id="b" Type="{OFFICE}/officeDocument" Target="xl/workbook.xml"/>'
    styles = '<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{book}</Relationships>",
            "xl/workbook.xml": f'<workbook xmlns:r="{OFFICE}"><sheets>{listed}</sheets></workbook>',
            "xl/_rels/workbook.xml.rels": f"<Relationships>{related}</Relationships>",
            "xl/styles.xml": f"<styleSheet>{styles}</styleSheet>",
            **files,
        }
    )


def ods():
    def cell(kind, attribute, value):
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    rows = ["".join(cell("string", "string-value", name) for name in TABLE[0])] + [
        cell("string", "string-value", k)
        + cell("date", "date-value", f"{t:%FT%T}")
        + cell("float", "value", v)
        for k, t, v in ROWS
    ]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="Data">{table}</table:table>',
        }
    )


PACKED = {
    "zip": zipped({"a.csv": csv()}),
    "zip from a Mac": zipped(
        {"d/": "", "d/a.csv": csv(), "__MACOSX/d/._a.csv": "\0\5", "d/.DS_Store": "\0"}
    ),
    "zip with notes": zipped({"README.txt": "Made on\n14 March", "a.csv": csv(), "n.csv": "n\n1"}),
    "zip of months": zipped({"apr.csv": csv(rows=ROWS[90:]), "mar.csv": csv(rows=ROWS[:90])}),
    "zip of gzip": zipped({"a.csv.gz": gzip.compress(csv().encode())}),
    "zip of a workbook": zipped({"a.xlsx": xlsx({"Data": TABLE})}),
    "tar": tarred("../a.csv", csv()),
    "zstd": pa.compress(csv().encode(), "zstd", asbytes=True),
    "fast bzip2": bz2.compress(csv().encode(), 1),
    "xlsx": xlsx({"Data": [["Pumps"], [], *TABLE]}),
    "xlsx with notes": xlsx({"Empty": [], "Notes": [["Total"], [3]], "Data": TABLE}),
    "xlsx of months": xlsx({"Mar": TABLE[:91], "Apr": TABLE[:1] + TABLE[91:]}),
    "ods": ods(),
}


@pytest.mark.parametrize("form", PACKED)
def test_a_table_reads_the_same_however_it_was_packed(read, form):
    assert read(PACKED[form]) == ({"value": EXPECTED}, [])


@pytest.mark.parametrize("lag", [0, 1])
def test_files_that_cover_the_same_time_are_different_series(read, lag):
    rows = {"a": range(0, 600, 2), "b": range(lag, 600, 2)}
    content = zipped({k: "time,value\n" + "".join(f"{t},1\n" for t in rows[k]) for k in rows})
    assert read(content) == ({"value": [(k, t, 1) for k in rows for t in rows[k]]}, [])


def test_a_sheet_that_is_left_out_is_named_and_can_be_chosen(read, capsys):
    content = xlsx({"Data": TABLE, "Other": [["load"], [3], ["high"], [4]]}, top=5)
    read(content)
    assert "left out 'Other'" in capsys.readouterr().err
    expected = {"load": [("series", 6, 3), ("series", 8, 4)]}, [(7, "bad_value")]
    assert read(content, part="other") == expected
    with pytest.raises(InputError, match="'Data', 'Other'"):
        read(content, part="Third")


@pytest.mark.parametrize(
    ("module", "form"), [(archives, "zip"), (archives, "tar"), (workbooks, "xlsx")]
)
def test_what_unpacks_to_too_much_is_refused(read, monkeypatch, module, form):
    monkeypatch.setattr(module, "LARGEST_UNPACKED", 5000)
    with pytest.raises(InputError, match="more than the limit"):
        read(PACKED[form])


def test_a_sheet_with_a_far_cell_is_refused_before_it_is_loaded(read):
    with pytest.raises(InputError, match="spans over"):
        read(xlsx({"Data": TABLE}, top=10_000_000))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({}), "is empty"),
        (zipped({"a.txt": "words", "b.png": b"\0" * 20}), "no file with a table"),
        (zipped({"a": zipped({"b": PACKED["zip"]})}), "deep inside"),
        (PACKED["xlsx"][:-40], "Cannot read"),
        (workbooks.OLD_EXCEL + bytes(600), "as a workbook"),
    ],
    ids=range(5),
)
def test_an_unusable_archive_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
