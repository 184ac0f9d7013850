import json

import pytest

from streams.errors import InputError
from tests.streams.files.samples import EXPECTED, ROWS

DOCUMENTS = [{"host": k, "time": str(t), "value": v} for k, t, v in ROWS]
NAMES = list(DOCUMENTS[0])
JSON = {
    "array": DOCUMENTS,
    "wrapped": {"count": 270, "warnings": [], "page": {"items": DOCUMENTS}},
    "columns and data": {"columns": NAMES, "data": [list(d.values()) for d in DOCUMENTS]},
    "by row number": dict(enumerate(DOCUMENTS)),
    "by column and number": {name: {i: d[name] for i, d in enumerate(DOCUMENTS)} for name in NAMES},
    "by column": {name: [d[name] for d in DOCUMENTS] for name in NAMES},
}
T = 1_773_446_400


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("form", JSON)
def test_one_json_document_is_read_as_its_rows(read, form, indent):
    assert read(json.dumps(JSON[form], indent=indent)) == ({"value": EXPECTED}, [])


def test_indented_objects_one_after_another_are_rows(read):
    content = "\n".join(json.dumps(document, indent=2) for document in DOCUMENTS)
    assert read(content) == ({"value": EXPECTED}, [])


def test_json_lines_whose_first_is_cut_short_lose_only_that_one(read):
    content = "\n".join(['{"host": "a", "ti', *map(json.dumps, DOCUMENTS)])
    assert read(content) == ({"value": EXPECTED}, [(1, "bad_json")])


def test_every_field_of_a_wide_document_is_watched(read):
    observations, _ = read(json.dumps({f"c{i}": i for i in range(60)}))
    assert observations == {f"c{i}": [("series", 1, i)] for i in range(60)}


def test_prometheus_series_are_named_by_all_their_labels(read):
    result = [
        {"metric": {"__name__": "up", "job": "a"}, "values": [[T, "1"], [T + 0.5, "NaN"]]},
        {"metric": {"__name__": "up", "job": "a", "value": "200"}, "values": [[T, "1.234"]]},
    ]
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    assert read(json.dumps(answer)) == ({"value": [("up/a", T, 1), ("up/a/200", T, 1.234)]}, [])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"status": "success", "data": {"resultType": "matrix", "result": []}}, "no rows"),
        ({"status": "error", "error": "query timed out"}, "query timed out"),
    ],
)
def test_a_failed_query_says_so(read, answer, cause):
    with pytest.raises(InputError, match=cause):
        read(json.dumps(answer, indent=1))


def test_the_answers_of_influxdb_1_and_graphite(read):
    series = {"name": "cpu", "tags": {"host": "a"}, "columns": ["time", "idle"], "values": [[T, 5]]}
    assert read(json.dumps({"results": [{"series": [series]}]})) == (
        {"idle": [("cpu/a", T, 5)]},
        [],
    )
    graphite = [{"target": "a.cpu", "datapoints": [[5, T], [None, T + 60]]}]
    assert read(json.dumps(graphite)) == ({"value": [("a.cpu", T, 5)]}, [])


def flux(tags, rows, kind="double", result="_result", annotated=True):
    notes = [
        "#group,false,false,true,false,false,true,true" + ",true" * len(tags),
        f"#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,{kind}"
        + ",string" * (2 + len(tags)),
        f"#default,{result},,,,,," + "," * len(tags),
    ]
    header = ",".join([",result,table,_start,_time,_value,_field,_measurement", *tags])
    start = f",{'' if annotated else result},0,1970-01-01T00:00:00Z,1970-01-01T00:00:"
    body = [f"{start}{t:02}Z,{value},used,{names}" for t, value, names in rows]
    return "\r\n".join([*(notes if annotated else []), header, *body, "", ""])


@pytest.mark.parametrize("annotated", [True, False])
def test_influxdb_tables_with_differing_tags_are_kept_apart(read, annotated):
    memory = [(t, 1, "mem,a") for t in range(40)]
    disks = [(t, 2, f"disk,{disk},a") for disk in "01" for t in range(40)]
    content = flux(["host"], memory, annotated=annotated)
    content += flux(["disk", "host"], disks, annotated=annotated)
    keys = {"mem/used/a": 1, "disk/used/a/0": 2, "disk/used/a/1": 2}
    assert read(content) == ({"_value": [(k, t, keys[k]) for k in keys for t in range(40)]}, [])


def test_influxdb_results_are_kept_apart_and_text_is_left_out(read):
    content = flux([], [(0, 1, "mem")], result="min") + flux([], [(0, "ok", "state")], "string")
    content += flux([], [(0, 2, "mem")], result="max")
    assert read(content) == ({"_value": [("min/mem/used", 0, 1), ("max/mem/used", 0, 2)]}, [])
