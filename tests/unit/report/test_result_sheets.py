import pytest
from openpyxl import load_workbook

from facilitator.analysis.placement import Place, Placement, Unplaced
from facilitator.engine.market import Market
from facilitator.engine.terms import MAX_UNITS
from facilitator.inputs.allocations import read_allocation
from facilitator.report.result_sheets import write_placement

MARKET = Market.from_pairs(
    [], demand={"1": 1, "10": 2, "2": 1, "3": 2}, capacity={"1": 2, "10": MAX_UNITS, "2": 1, "3": 1}
)
PLACES = [Place("10", "10", 2), Place("10", "2", 1), Place("2", "1", 3, True), Place("3", "1", 1)]
PLACEMENT = Placement(
    "007", PLACES, [Unplaced("1", 1, "full", "All full."), Unplaced("3", 1, "few", "Too few.")]
)
AGENTS = {"1": {"Name": "=Ann", "Resource": 3}, "2": {"Name": "Bo", "Tags": ["a", "b"]}}
RESOURCES = {"1": {"Name": "Kiln"}, "3": {"Name": "Loom"}}


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in load_workbook(path)}


def test_a_workbook_has_everyone_and_every_resource_in_order(tmp_path):
    market = MARKET.with_groups({"wing": 2}, group={"1": "wing"})
    write_placement(tmp_path / "out.xlsx", PLACEMENT, market, AGENTS, RESOURCES)
    found = sheets(tmp_path / "out.xlsx")
    assert list(found) == ["By person", "By resource", "Unplaced", "Draw"]
    assert [row[7] for row in found["By person"][:3]] == ["Name (of resource)", None, "Kiln"]
    assert [row[:7] for row in found["By person"]] == [
        ("agent", "resource", "rank", "accepted", "Name", "Resource (of agent)", "Tags"),
        ("1", None, None, None, "=Ann", 3, None),
        ("2", "1", None, "yes", "Bo", None, "a; b"),
        ("3", "1", 1, "no", None, None, None),
        ("10", "2", 1, "no", None, None, None),
        ("10", "10", 2, "no", None, None, None),
    ]
    assert [row[:8] for row in found["By resource"]] == [
        ("resource", "group", "capacity", "filled", "agent", "rank", "Name", "Name (of agent)"),
        ("1", "wing", 2, 2, "2", None, "Kiln", "Bo"),
        ("1", "wing", 2, 2, "3", 1, "Kiln", None),
        ("2", None, 1, 1, "10", 1, None, None),
        ("3", None, 1, 0, None, None, "Loom", None),
        ("10", None, "unlimited", 1, "10", 2, None, None),
    ]
    assert found["Unplaced"] == [
        ("agent", "missing", "reason", "Name", "Resource", "Tags"),
        ("1", 1, "All full.", "=Ann", 3, None),
        ("3", 1, "Too few.", None, None, None),
    ]
    assert dict(found["Draw"][1:]) == {
        "seed": "007",
        "size": 4,
        "rank 1": 2,
        "rank 2": 1,
        "accepted on request": 1,
    }


def test_each_sheet_has_a_bold_frozen_header_and_room_for_its_text(tmp_path):
    write_placement(tmp_path / "out.xlsx", PLACEMENT, MARKET)
    book = load_workbook(tmp_path / "out.xlsx")
    assert {(sheet["A1"].font.b, sheet.freeze_panes) for sheet in book} == {(True, "A2")}
    assert book["Draw"].column_dimensions["A"].width > len("accepted on request")
    assert "group" not in next(book["By resource"].values)


def test_a_place_is_written_though_its_ends_have_left_the_market(tmp_path):
    write_placement(tmp_path / "out.xlsx", Placement(None, [Place("x", "y", 1)], []), MARKET)
    found = sheets(tmp_path / "out.xlsx")
    assert found["By person"][-1] == ("x", "y", 1, "no")
    assert found["By resource"][-1] == ("y", None, 1, "x", 1)


@pytest.mark.parametrize("places", [PLACES, []], ids=["some", "none"])
@pytest.mark.parametrize(
    ("name", "sheet"),
    [("a.csv", None), ("a.tsv", None), ("a.xlsx", None), ("a.xlsx", "By resource")],
)
def test_what_is_written_reads_back(tmp_path, name, sheet, places):
    write_placement(tmp_path / name, Placement("s", places, []), MARKET, AGENTS, RESOURCES)
    found = read_allocation(tmp_path / name, MARKET, sheet=sheet)
    assert sorted(found) == [place[:2] for place in places]
