"""Every table reader gives the clean file's result, however the file was saved."""

import csv
import io
import re

import pytest
from openpyxl import Workbook

from facilitator import read_market
from facilitator.inputs.advice_files import read_advice
from facilitator.tables import delimited

PAIRS = [
    ["agent", "resource", "discomfort"],
    ["Zoë", "Große Halle", 0],
    ["Zoë", "Café, upstairs", 1.5],
    ["007", "Große Halle", 0],
    [7, "Café, upstairs", 0],
]
EXPECTED = {(str(agent), resource): value for agent, resource, value in PAIRS[1:]}
RULES = """
[[rule]]
kind = "at_least"
agent = "group_size"
resource = "floor_area"
step = 0.5
cost = 1
"""
RATING_RULE = """
[[rule]]
kind = "rating"
table = "TABLE"
columns = ["agent", "resource", "discomfort"]
scale = "0=0,1.5=1.5"
"""


def text(rows, delimiter=",", newline="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=newline, **options).writerows(rows)
    return out.getvalue()


def xlsx(rows, top=1, left=1):
    book = Workbook()
    for down, row in enumerate(rows, start=top):
        for across, cell in enumerate(row, start=left):
            book.active.cell(down, across, cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def decimal_commas(rows):
    return [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]


def shouted(rows):
    keeps_ids = rows[0][0] == "team"
    header = [f" {name.upper().replace('_', ' ')} " for name in rows[0]]
    return [header[:1] + rows[0][1:] if keeps_ids else header, *rows[1:]]


FORMS = {
    "clean": text,
    "windows lines": lambda rows: text(rows, newline="\r\n"),
    "old mac lines": lambda rows: text(rows, newline="\r"),
    "no last newline": lambda rows: text(rows).rstrip(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16 tabs": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "utf-32": lambda rows: text(rows).encode("utf-32"),
    "code page": lambda rows: text(rows).encode("cp1252"),
    "tabs": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "semicolons": lambda rows: text(rows, ";"),
    "decimal commas": lambda rows: text(decimal_commas(rows), ";"),
    "quoted decimal commas": lambda rows: text(decimal_commas(rows)),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: text(rows, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "header case": lambda rows: text(shouted(rows)),
    "title": lambda rows: text([["Autumn term, draft"], [], *rows]),
    "wide title": lambda rows: text([["Autumn"] + [""] * (len(rows[0]) - 1), *rows], ";"),
    "empty rows": lambda rows: text([[], *rows[:2], [], [""] * len(rows[0]), *rows[2:], []]),
    "trailing delimiter": lambda rows: text([[*row, ""] for row in rows]),
    "extra column": lambda rows: text([[*rows[0], "Notes"], *([*r, "see\nme"] for r in rows[1:])]),
    "repeated row": lambda rows: text([*rows, rows[1]]),
    "reversed rows": lambda rows: text([rows[0], *rows[:0:-1]]),
    "xlsx": xlsx,
    "xlsx with title": lambda rows: xlsx([["Autumn"], [], *rows], top=3, left=2),
    "xlsx of text": lambda rows: xlsx([list(map(str, row)) for row in decimal_commas(rows)]),
}


@pytest.fixture(params=[(form, arrow) for form in FORMS for arrow in ("stdlib", "arrow")], ids=str)
def saved(request, save, monkeypatch):
    form, splitter = request.param
    if splitter == "arrow":
        monkeypatch.setattr(delimited, "_ARROW_BYTES", 0)
    return lambda rows, name="table": save(FORMS[form](rows), name)


def test_pairs_and_advice(saved, pairs_of):
    path = saved(PAIRS)
    assert pairs_of(read_market(path)) == EXPECTED
    assert sorted(read_advice(path)) == sorted(EXPECTED)


def test_agents_and_resources(saved, save):
    market = read_market(
        save(text(PAIRS)),
        agents=saved([["agent", "demand"], ["Zoë", 2], ["007", ""], [7, 0]], "agents"),
        resources=saved([["Room", "capacity"], ["Große Halle", 1200], ["Café, upstairs", 3]]),
    )
    assert dict(zip(market.agents, market.demand, strict=True)) == {"Zoë": 2, "007": 1, "7": 0}
    assert market.capacity.tolist() == [3, 1200]


def test_ratings(saved, pairs_of):
    rows = [["team", "Große Halle", "Café, upstairs"], ["Zoë", 1, 0.5], ["007", 1, ""], [7, 0, 1]]
    assert pairs_of(read_market(saved(rows), layout="ratings", scale="1=0,0.5=1.5")) == EXPECTED


def test_ranked(saved, pairs_of):
    rows = [
        ["name", "first_choice", "second_choice"],
        ["Zoë", "Große Halle", "Café, upstairs"],
        ["007", "Große Halle", ""],
        [7, "Café, upstairs", ""],
    ]
    assert pairs_of(read_market(saved(rows), layout="ranked", scale="1=0,2=1.5")) == EXPECTED


def test_attribute_tables(saved, save, pairs_of):
    market = read_market(
        rules=save(RULES, "rules.toml"),
        agents=saved([["name", "group_size"], ["Zoë", 3], ["007", 1.5], [7, 2]], "agents"),
        resources=saved([["room", "floor_area"], ["Café, upstairs", 1.5]], "rooms"),
    )
    assert pairs_of(market) == {
        ("Zoë", "Café, upstairs"): 3,
        ("007", "Café, upstairs"): 0,
        ("7", "Café, upstairs"): 1,
    }


def test_a_rules_own_table(saved, save, pairs_of):
    market = read_market(
        save(re.sub("TABLE", saved(PAIRS).name, RATING_RULE), "rules.toml"),
        agents=save("agent\nZoë\n007\n7\n", "agents.csv"),
        resources=save('resource\nGroße Halle\n"Café, upstairs"\n', "rooms.csv"),
    )
    assert pairs_of(market) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_preflib_and_rule_files(save, pairs_of, encoding, newline):
    def saved_as(content, name):
        return save(f"# Café\n{content}\n\n".replace("\n", newline).encode(encoding), name)

    assert pairs_of(read_market(saved_as(" 1 : 2, 1 ", "a.SOC"))) == {("1", "2"): 0, ("1", "1"): 1}
    market = read_market(
        saved_as(RULES, "rules.toml"),
        agents=save("id,group_size\na,2\n", "a.csv"),
        resources=save("id,floor_area\nr,1\n", "r.csv"),
    )
    assert pairs_of(market) == {("a", "r"): 2}
