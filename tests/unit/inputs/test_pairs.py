import io
import subprocess
import sys

import numpy as np
import pytest
from openpyxl import load_workbook

from facilitator import InputError, advise, read_market
from facilitator.inputs.advice_files import read_advice
from facilitator.inputs.reading import read_dataset
from facilitator.tables import decoding, delimited

HEADER = "agent,resource,discomfort\n"


@pytest.fixture(params=["stdlib", "arrow"])
def either_splitter(request, monkeypatch):
    if request.param == "arrow":
        monkeypatch.setattr(delimited, "_ARROW_BYTES", 0)


def error_of(*args, **options):
    with pytest.raises(InputError) as caught:
        read_market(*args, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,x,-1", "row 2: discomfort -1 is negative"),
        ("a,x,-inf", "row 2: discomfort -inf is negative"),
        ("a,x,high", "row 2: discomfort 'high' is not a number"),
        ("a,x,nan", "row 2: discomfort 'nan' is not a number"),
        ("a,x,1_0", "row 2: discomfort '1_0' is not a number"),
        ("a,x,1e999", "above the limit of 1,000,000,000"),
        ("a,x,1000000001", "above the limit of 1,000,000,000"),
        ("a,x,", "row 2: the discomfort is blank"),
        ("a,x", "row 2: the discomfort is blank"),
        ("a,x,0\n\n,x,1", "row 4: the agent is blank"),
        ("a,#N/A,1", "row 2: the resource is the spreadsheet error #N/A"),
        ("a,x,0,5", "row 2: '5' is beyond the header's 3 columns"),
        ("a,x,1\nb,x,0\na,x,inf", "row 4: agent 'a' and resource 'x' have two values: inf here"),
        ('a,x,0\n"b,x,1\nc,x,1', "row 3: a quotation mark is not closed"),
        ('"a,x,0\n"b,x,1', "row 2: a quotation mark is not closed"),
        ('a,x,"1,250"', "row 2: discomfort '1,250' may have a decimal mark or a thousands"),
        ('a,x,1.250\nb,x,"0,5"', "row 2: discomfort '1.250' may have a decimal mark"),
        ("a,x,0\nb\0,x,1", "row 3: a zero byte"),
    ],
)
def test_a_bad_row_is_named(save, either_splitter, rows, message):
    path = save(f"{HEADER}{rows}\n")
    assert message in error_of(path)
    assert str(path) in error_of(path)


def test_the_first_twenty_errors_come_together_in_row_order(save, either_splitter):
    rows = "".join(f"a{n},x,-1\n,x,1\na{n},y,soon\n" for n in range(10))
    lines = error_of(save("Title,,\n\n" + HEADER + rows)).splitlines()
    assert lines[0].endswith("has 30 errors:")
    assert [line.split()[1] for line in lines[1:21]] == [f"{row}:" for row in range(4, 24)]
    assert lines[21:] == ["  and 10 more"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("a,x,0\n", "has no column 'agent'"),
        ("agent,resource,discomfrot\na,x,0\n", "did you mean 'discomfrot'"),
        ("agent,resource,discomfort,Discomfort\na,x,0,1\n", "2 columns called 'discomfort'"),
        (f"a,x,0\n{HEADER}b,x,1\n", "row 1: this looks like data"),
        (f"{HEADER}Zoë,x,0\nRené,x,1\n".encode() + b"\xff,x,1\n", "row 4: the text is not valid"),
        (b"PK\x03\x04 cut short", "not a workbook"),
    ],
)
def test_a_bad_file_is_named(save, content, message):
    assert message in error_of(save(content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transpose": True}, "--transpose has no use with the pairs layout"),
        ({"group_column": "wing"}, "no --groups file"),
        ({"ignore_columns": ["yeer"]}, "no column 'yeer'"),
        ({"default_capacity": 1.5}, "not a whole number"),
        ({"sheet": "Data"}, "is not a workbook"),
        ({"layout": "matrix"}, "unknown layout"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"decimal": ","}, "'point' or 'comma'"),
        ({"agent_column": "agnet"}, "did you mean 'agent'"),
        ({"agent_column": "resource"}, "need a column each"),
        ({"demand_column": "n"}, "no --agents file"),
        ({"rules": "rules.toml"}, "not both"),
        ({"agents": "absent.csv"}, "cannot read absent.csv"),
        ({"agents": "-", "resources": "-"}, "only one file"),
    ],
)
def test_an_option_is_never_silently_ignored(save, options, message):
    assert message in error_of(save(HEADER + "a,x,0\n"), **options)


def test_neither_pairs_nor_rules():
    assert "give PAIRS" in error_of()


@pytest.mark.parametrize(
    ("cells", "decimal", "values"),
    [
        (["1,250"], None, [1.25]),
        (["1.250", "0,5"], None, [1250, 0.5]),
        (["1.250", "0.5"], None, [1.25, 0.5]),
        (["1.250"], "comma", [1250]),
        (["1.250"], "point", [1.25]),
        (["1.250,5", "1 000", "1e3", "+2"], None, [1250.5, 1000, 1000, 2]),
    ],
)
def test_numbers_beside_semicolons(save, pairs_of, cells, decimal, values):
    rows = "".join(f"a{n};x;{cell}\n" for n, cell in enumerate(cells))
    market = read_market(save(HEADER.replace(",", ";") + rows), decimal=decimal)
    assert list(pairs_of(market).values()) == values


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["José Muñoz", "Françoise", "Björn Åberg"]),
        ("cp1250", ["Łódź Główna", "Wrocław", "Świętokrzyska"]),
        ("cp1251", ["Большой зал", "Библиотека", "Лаборатория химии"]),
        ("cp932", ["大きな教室", "としょかん", "コンピュータ室"]),
    ],
)
def test_a_code_page_is_guessed_aloud_or_named(save, caplog, encoding, names):
    path = save((HEADER + "".join(f"{name},x,0\n" for name in names)).encode(encoding))
    assert read_market(path, encoding=encoding).agents == sorted(names)
    assert not caplog.text
    assert read_market(path).agents == sorted(names)
    assert "--encoding" in caplog.text


def test_ids_are_text_and_lookalikes_are_pointed_out(save, caplog):
    ids = ["007", "7", "7.0", "NA", "null", "1e3", "TRUE"]
    assert read_market(save(HEADER + "".join(f"{i},x,0\n" for i in ids))).agents == sorted(ids)
    assert "different agents: '7' and '7.0'" in caplog.text
    read_market(save(HEADER + "a,Main Hall,0\na,MAIN\u00a0 hall.,0\n"))
    assert "different resources: 'Main Hall' and" in caplog.text


def test_a_declared_id_matches_its_other_unicode_form(save):
    dataset = read_dataset(
        save(HEADER + "a,Cafe\u0301,inf\n"), resources=save("resource\nCaf\u00e9\n", "r.csv")
    )
    assert dataset.impossible == [("a", "Caf\u00e9")]


def test_other_column_names(save, pairs_of):
    market = read_market(
        save("Cost,Room,Student\n2,x,a\n"),
        agents=save("Hours,Student\n3,a\n", "a.csv"),
        resources=save("resource,Seats\nx,4\n", "r.csv"),
        agent_column="student",
        resource_column="room",
        discomfort_column="cost",
        demand_column="hours",
        capacity_column="seats",
    )
    assert (pairs_of(market), market.demand[0], market.capacity[0]) == ({("a", "x"): 2}, 3, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("resource\nHal\n", "row 2: resource 'Hall' is not in"),
        ("resource,capacity\nHall,1.5\n", "row 2: capacity '1.5' is not a whole number"),
        ("resource,capacity\nHall,-1\n", "not a whole number"),
        ("resource,capacity\nHall,1e13\n", "from 0 to 1,000,000,000,000"),
        ("resource,capacity\nHall,1\nHall,2\n", "row 3: resource 'Hall' is also in row 2"),
        ("resource,capcity\nHall,2\n", "did you mean 'capcity'"),
        ("resource,2026\nHall,2\n", "--capacity-column"),
        ("agent,demand\na,1\n", "lists agents, but was given as the resources"),
    ],
)
def test_a_bad_resources_file(save, content, message):
    assert message in error_of(save(HEADER + "a,Hall,0\n"), resources=save(content, "r.csv"))


def test_a_huge_capacity_is_just_a_number(save):
    market = read_market(
        save(HEADER + "a,x,1e9\n"),
        agents=save("agent,demand\na,1000000000\n", "a.csv"),
        resources=save('resource,capacity\nx,"1,000,000,000"\n', "r.csv"),
    )
    assert (market.demand[0], market.capacity[0], market.discomfort[0]) == (10**9, 10**9, 10**15)
    assert advise(market).size == 1


def test_what_a_merging_load_needs(save, caplog):
    dataset = read_dataset(
        save(HEADER + "a,x,0\nb,x,INF\nb,x,inf\n"),
        agents=save("agent,demand\na,1\nb,1\nidle,1\n", "a.csv"),
        resources=save("resource,seats\nx,9\n", "r.csv"),
    )
    assert dataset.market.agents == ["a", "b", "idle"]
    assert dataset.impossible == [("b", "x")]
    assert (dataset.demand_given, dataset.capacity_given, dataset.exhaustive) == (
        True,
        False,
        False,
    )
    assert "each capacity is 1" in caplog.text


def test_reasons(save):
    rows = "b,x,1,far; small\na,x,0,stale\nc,x,2,\nd,x,inf,never\n"
    market = read_market(save("agent,resource,discomfort,reasons\n" + rows))
    assert market.reasons_of(np.arange(3)) == [(), ("far", "small"), ()]
    assert market.reasons(["d", "nobody"], ["x", "x"]) == [(), ()]


def test_rounding_warns_once(save, pairs_of, caplog):
    read_market(save(HEADER + "a,x,0.30000000000000004\nb,x,123456.789012\nc,x,0\n"))
    assert not caplog.records
    market = read_market(save(HEADER + "a,x,0.12345678\nb,x,1e-9\nc,x,0\n"))
    assert list(pairs_of(market).values()) == [0.123457, 0.000001, 0]
    assert len(caplog.records) == 1


def test_standard_input(monkeypatch, workbook, pairs_of):
    book = workbook(Data=[HEADER.split(","), ["a", "x", 1]]).read_bytes()
    for content in f"{HEADER}a,x,1\n".encode("utf-16"), book:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert pairs_of(read_market("-")) == {("a", "x"): 1}


def test_sheets_are_found_or_named(workbook):
    pairs = [["agent", "resource", "discomfort"], ["a", "x", 1]]
    book = workbook(Notes=[["Read me"]], Data=pairs, Rooms=[["resource", "capacity"], ["x", 5]])
    assert read_market(book, resources=book).capacity.tolist() == [5]
    book = workbook(Spring=pairs, Autumn=[pairs[0], ["b", "x", 1]])
    assert "'Spring', 'Autumn': choose one with --sheet" in error_of(book)
    assert read_market(book, sheet="autumn").agents == read_market(book, sheet="2").agents == ["b"]
    assert "did you mean 'Autumn'" in error_of(book, sheet="Autum")


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_cell_with_no_value_is_not_a_default(save, workbook, cell):
    book = workbook(Rooms=[[], [None, "resource", "capacity"], [None, "x", cell]])
    assert "row 3: capacity '#" in error_of(save(HEADER + "a,x,0\n"), resources=book)


def test_merged_cells_and_mixed_marks_in_a_workbook(workbook, pairs_of):
    path = workbook(Data=[HEADER.split(","), ["a", "x", 1.234], [None, "y", "0,5"]])
    book = load_workbook(path)
    book.active.merge_cells("A2:A3")
    book.save(path)
    assert pairs_of(read_market(path)) == {("a", "x"): 1.234, ("a", "y"): 0.5}
    book.active["XFD1048576"] = 1
    book.save(path)
    assert "XFD1048576" in error_of(path)


def test_limits(save, monkeypatch):
    path = save(HEADER + "a,x,0\n" * 200)
    monkeypatch.setattr(delimited, "MAX_ROWS", 50)
    assert "above the limit of 50" in error_of(path)
    monkeypatch.setattr(decoding, "MAX_BYTES", 100)
    assert "bytes, above the limit" in error_of(path)


def test_advice_files(save):
    content = "agent,resource,discomfort,reasons\n'=a,x,1,far\n007,7.0,2,\n'=a,x,1,far\n"
    assert read_advice(save(content)) == [("=a", "x"), ("007", "7.0")]
    assert read_advice(save("agent,resource\n")) == []
    with pytest.raises(InputError, match="row 2: the resource is blank"):
        read_advice(save("agent,resource\na,\n"))


@pytest.mark.parametrize(("rows", "loaded"), [(10, []), (100_000, ["pyarrow"])])
def test_only_what_is_needed_is_imported(save, rows, loaded):
    path = save(HEADER + "".join(f"agent{n},x,1\n" for n in range(rows)))
    heavy = ["pyarrow", "pandas", "openpyxl", "python_calamine", "pydantic", "charset_normalizer"]
    script = (
        "import sys, facilitator; market = facilitator.read_market(sys.argv[1]); "
        f"print(len(market.agents), [name for name in {heavy} if name in sys.modules])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed.strip() == f"{rows} {loaded}"
