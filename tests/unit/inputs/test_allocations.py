"""In the texts of files here, " / " parts the rows. Pairs are written as `agent>resource`."""

import io
import logging

import pytest
from openpyxl import load_workbook

from facilitator import InputError
from facilitator.engine.market import Market
from facilitator.inputs.allocations import read_allocation


def market(agents, resources, demand=1, capacity=2):
    return Market.from_pairs([], dict.fromkeys(agents, demand), dict.fromkeys(resources, capacity))


PEOPLE, PROJECTS = ["ann", "bob", "cy", "dee"], ["Kiln", "Loom", "Press"]
NAMED = market(PEOPLE, PROJECTS)
TWO_EACH = market(PEOPLE, PROJECTS, demand=2)
ONE_SEAT = market(PEOPLE, PROJECTS, capacity=1)
NUMBERED = market("1234", "1234")
FEW_NUMBERED = market("123456789", "123")
NUMBERED_PROJECTS = market(PEOPLE, "123")
NUMBERED_PEOPLE = market("1234", PROJECTS)


@pytest.fixture
def read(save):
    def pairs(text, market, **options):
        path = save(text.replace(" / ", "\n") + "\n", "result.csv")
        return " ".join(sorted(map(">".join, read_allocation(path, market, **options))))

    return pairs


@pytest.mark.parametrize(
    "text",
    [
        "agent,resource,rank,accepted / ann,Kiln,1,False / bob,Kiln,2,True / cy,Loom,1,False",
        "ann,Kiln / bob,Kiln / cy,Loom",
        "dee / ann,Kiln / bob,Kiln / cy,Loom",
        "Kiln;ann / Kiln;bob / Loom;cy / ;dee",
        "resource,agent / ann,Kiln / bob,Kiln / cy,Loom",
        "Results / Made,today / Wer,Was,Mail / ann,Kiln,a@b.example / bob,Kiln, / cy,Loom,",
        "Student,Project / ann,Kiln / bob,Kiln / Student,Project / cy,Loom / Total,3",
        *(
            f"Name,Project / ann,Kiln / dee,{none} / bob,Kiln / cy,Loom"
            for none in ("", "-", "none", "Unallocated", "(not placed)", "N/A")
        ),
        "Name,First choice,Allocated / ann,Loom,Kiln / bob,Kiln,Kiln / cy,Press,Loom / dee,Kiln,",
        "Name,Choice 1,Choice 2,Project / ann,Loom,Kiln,Kiln / bob,Kiln,,Kiln / cy,Loom,,Loom",
        "Name,Project,Assigned / ann,Kiln,1 / ann,Loom,0 / bob,Kiln,1 / cy,Loom,1 / dee,Loom,0",
        "Project,Students / Kiln,ann; bob / Loom,cy / Press,",
        'Project,Students / Kiln,"ann, bob" / Loom,cy / Unallocated,dee',
        "Project,Students / Kiln,ann and bob / Loom,cy",
        "Project,Students / Kiln,\"['ann', 'bob']\" / Loom,['cy'] / Press,[]",
        "Project,Size,Student 1,Student 2 / Kiln,2,ann,bob / Loom,1,cy, / Press,0,,",
        "Project,Students / Kiln,ann,bob / Loom,cy",
        "Loom,cy / Kiln,ann,bob / Press",
        "Project,Student / Kiln,ann / ,bob / Loom,cy / Press,",
        "Kiln, / ,ann / ,bob / Loom, / ,cy / Unallocated, / ,dee",
        "Kiln,Loom,Press / ann,cy, / bob,,",
        "Results / Kiln,Loom,Unallocated / ann,cy,dee / bob,,",
        ",Kiln,Loom,Press / ann,1,0,0 / bob,1,0,0 / cy,0,1,0 / dee,0,0,0",
        "Name,Mail,Kiln,Loom,Total / ann,a@b.example,x,,1 / bob,,X,,1 / cy,,,x,1 / Total,,2,1,3",
        ",Kiln,Loom / ann,1.00,-0.0 / bob,1.0,0E+00 / cy,FALSE,TRUE",
        "Project,ann,bob,cy,dee / Kiln,x,x,, / Loom,,,x,",
    ],
)
def test_one_allocation_however_it_is_laid_out(read, text):
    assert read(text, NAMED) == "ann>Kiln bob>Kiln cy>Loom"


@pytest.mark.parametrize(
    "text",
    [
        "Student,Projects / ann,Kiln|Loom / bob,Kiln",
        "Student,Project 1,Project 2 / ann,Kiln,Loom / bob,Kiln,-",
        "ann,Kiln,Loom / bob,Kiln",
        "Student,Project / ann,Kiln / ,Loom / bob,Kiln",
    ],
)
def test_several_resources_for_one_person(read, text):
    assert read(text, TWO_EACH) == "ann>Kiln ann>Loom bob>Kiln"


@pytest.mark.parametrize(
    ("text", "market", "pairs"),
    [
        ("Project,Rank,Student / 2,1,1 / 3,2,4", NUMBERED, "1>2 4>3"),
        ("Student,Kurs / 1,2 / 4,3", NUMBERED, "1>2 4>3"),
        ("No,Student,Project,Allocated rank / 1,3,2,1 / 2,4,3,1", NUMBERED, "3>2 4>3"),
        ("Student,Project / 1,2.0 / 2, / 4,3.0", NUMBERED, "1>2 4>3"),
        ("Project,1,2 / 2,1,3 / 3,4,", NUMBERED, "1>2 3>2 4>3"),
        ("Student,1,2,3 / 1,0,1,0 / 4,0,0,1", NUMBERED, "1>2 4>3"),
        ("Project,1,2,3 / 1,0,1,0 / 4,0,0,1", NUMBERED, "2>1 3>4"),
        ("1,3 / 2,1 / 9,2", FEW_NUMBERED, "1>3 2>1 9>2"),
        ("1,2,3 / 4,1,9 / 5,7,", FEW_NUMBERED, "1>2 4>1 5>1 7>2 9>3"),
        ("Student,Project / 1,3 / 9,4", FEW_NUMBERED, "1>3 9>4"),
        ("ann,1 / bob,1", NUMBERED_PROJECTS, "ann>1 bob>1"),
        ("zed,1 / bob,1", NUMBERED_PROJECTS, "bob>1 zed>1"),
        ("Kiln,1,3 / Loom,2", NUMBERED_PEOPLE, "1>Kiln 2>Loom 3>Kiln"),
    ],
)
def test_numbers_are_told_apart_by_the_ids_and_then_the_header(read, text, market, pairs):
    assert read(text, market) == pairs


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("Student,Project / zed,Moon / ann,Kiln / ann,Kiln", "ann>Kiln ann>Kiln zed>Moon"),
        ("Student,First choice,Allocated / ann,Kiln,Moon", "ann>Moon"),
        ("Project,Student 1,Student 2 / Kiln,ann,zed", "ann>Kiln zed>Kiln"),
        ("Project,Students / Kiln,ann; zed / Loom,bob 2", "ann>Kiln bob 2>Loom zed>Kiln"),
        ("Kiln,Moon / ann,bob / zed,", "ann>Kiln bob>Moon zed>Kiln"),
        (",Kiln,Moon / ann,x, / zed,,x", "ann>Kiln zed>Moon"),
        ("Kiln,ann / ,bob / ,cy / Loom,dee / ,ann", "ann>Kiln ann>Loom bob>Kiln cy>Kiln dee>Loom"),
        ("agent,resource,rank,accepted", ""),
    ],
)
def test_faults_are_left_for_the_audit(read, text, pairs):
    assert read(text, NAMED) == pairs


@pytest.mark.parametrize(
    ("text", "market", "message"),
    [
        ("Name,Wunsch,Los / ann,Kiln,Loom", NAMED, "'Wunsch', 'Los' may each.*--resource-column"),
        ("Name,Room,Moved to / ann,Kiln,Loom", NAMED, "'Room', 'Moved to' may each"),
        ("Name,First choice,Second choice / ann,Kiln,Loom", TWO_EACH, "not the allocated"),
        ("Name,Wahl 1,Wahl 2 / ann,Kiln,Loom", NAMED, "may each be the resource"),
        ("ann,Kiln,Loom / bob,Loom,Kiln", NAMED, "'#2', '#3' may each"),
        ("ann,2,1 / bob,3,1", NUMBERED_PROJECTS, "may each be the resource"),
        ("Kiln,2,1,2 / Loom,1,3", NUMBERED_PEOPLE, "may each be the agent"),
        ("1,2 / 3,4", NUMBERED, "agents or resources.*--agent-column and --resource-column"),
        (",1,2 / 1,0,1 / 2,1,0", NUMBERED, "rows may be agents or resources"),
        ("Kiln,ann / Loom,bob / ,cy / ,dee", NAMED, "row 4: a blank resource may mean none"),
        ("Student,Project / ann,#N/A", NAMED, "result.csv, row 2: .*formula's error"),
        ("Student,Project / ann;bob,Kiln;Loom / cy,Kiln", NAMED, "row 2: .*who has which"),
        (",Kiln,Loom / ann,1,0 / bob,0.5,0 / cy,0,1", NAMED, "row 3: '0.5' under 'Kiln'"),
        ("Student,Project / zed,Moon", NAMED, "names no agent or resource of the market"),
        ("Kiln / ann / Loom / cy", NAMED, "row 3: resource 'Loom' is among the agents"),
        ("ann,Kiln;Loom / bob,Kiln;Press", TWO_EACH, "resource 'Kiln' is among the agents"),
        ("a,b / c,d", NAMED, "no column of the market's agents, which are 'ann'"),
    ],
)
def test_what_is_refused(read, text, market, message):
    with pytest.raises(InputError, match=message):
        read(text, market)


def test_options_settle_it(read):
    text = "Name,Wunsch,Los / ann,Kiln,Loom"
    assert read(text, NAMED, resource_column="los") == "ann>Loom"
    assert read(text, NAMED, resource_column=["Wunsch", "#3"]) == "ann>Kiln ann>Loom"
    assert read("1,2 / 3,4", NUMBERED, agent_column="#2") == "2>1 4>3"
    assert read(",1,2 / 1,0,1 / 2,0,0", NUMBERED, resource_column="#1") == "2>1"
    names = {"agent_column": ["First", "Last"]}
    assert read("First,Last,Got / A,B,Kiln", market(["A B"], PROJECTS), **names) == "A B>Kiln"
    with pytest.raises(InputError, match="no column 'Lot'"):
        read(text, NAMED, resource_column="Lot")


def test_ids_are_spelt_as_the_market_has_them(read):
    spelt = market(["Zo\u00eb", "Li, J", "None"], ["Hall, East"])
    text = 'Room,People / "Hall,\u00a0East","Zoe\u0308, Li, J, None"'
    assert read(text, spelt) == "Li, J>Hall, East None>Hall, East Zo\u00eb>Hall, East"


def test_it_says_how_it_read_the_file_and_what_it_left_out(read, caplog):
    caplog.set_level(logging.INFO)
    read("Results / Project,Student,Note / Kiln,ann,Waitlisted,late / ,bob,b", ONE_SEAT)
    for words in (
        "row 1: skipped as no data: 'Results'",
        "row 4: read a blank resource as none",
        "did not read column Note: 'Waitlisted'",
        "did not read column #4: 'late'",
        "the agents in 'Student' and the resources in 'Project', ignoring 'Note', '#4': 1 pair",
    ):
        assert words in caplog.text


def test_merged_cells_and_several_sheets(workbook):
    rows = [["Student", "Project"], ["ann", "Kiln"], ["bob", None], ["cy", None]]
    path = workbook(Draft=rows, Final=rows)
    book = load_workbook(path)
    book["Final"].merge_cells("B2:B3")
    book.save(path)
    assert read_allocation(path, NAMED, sheet="Final") == [("ann", "Kiln"), ("bob", "Kiln")]
    with pytest.raises(InputError, match="choose one with --sheet"):
        read_allocation(path, NAMED)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"ann,Kiln\n")))
    assert read_allocation("-", NAMED) == [("ann", "Kiln")]


@pytest.mark.parametrize(
    ("column", "cells", "is_doubted"),
    [
        ("Status", ("confirmed", "Withdrawn"), True),
        ("Accepted", ("yes", "no"), True),
        ("Allocated?", ("pending", "no"), True),
        ("Moved to", ("", "Press"), True),
        ("First choice", ("Loom", "Press"), False),
        ("Needs a lift", ("yes", "no"), False),
    ],
)
def test_an_unread_column_that_may_undo_a_row_is_named(save, column, cells, is_doubted):
    text = f"agent,resource,{column}\nann,Kiln,{cells[0]}\nbob,Loom,{cells[1]}\n"
    notes = []
    read_allocation(save(text, "result.csv"), NAMED, notes=notes)
    assert ["did not read column" in note for note in notes] == [False, True][: 1 + is_doubted]
