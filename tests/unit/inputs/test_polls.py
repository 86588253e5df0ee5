"""Polls write a header of several rows, and tally the answers below."""

import csv
import io

import pytest

from facilitator import read_dataset

POLL = {"layout": "ratings", "scale": "OK=0,(OK)=1"}
TITLE = 'Poll "Desk duty"\nhttps://example.org/poll/1\n\n'
ANSWERS = "Ann,OK,(OK),,\nBo,OK,,,OK\nCy,,,(OK),\n"
BLANKS = ",March 2026,,,April 2026\n,Mon 2,,Tue 3,Wed 1\n,9:00,14:00,9:00,\n"
REPEATS = (
    ",March 2026,March 2026,March 2026,April 2026\n,Mon 2,Mon 2,Tue 3,Wed 1\n,9:00,14:00,9:00,\n"
)
SLOTS = [
    "March 2026 Mon 2 9:00",
    "March 2026 Mon 2 14:00",
    "March 2026 Tue 3 9:00",
    "April 2026 Wed 1",
]
PAIRS = {
    ("Ann", SLOTS[0]): 0,
    ("Ann", SLOTS[1]): 1,
    ("Bo", SLOTS[0]): 0,
    ("Bo", SLOTS[3]): 0,
    ("Cy", SLOTS[2]): 1,
}


@pytest.mark.parametrize("header", [BLANKS, REPEATS])
@pytest.mark.parametrize(
    "tally",
    [
        "",
        "Count,2,0,0,1\n",
        "Anzahl,2,1,1,1\n",
        "Nombre,2:0:1,0:1:2,0:1:2,1:0:2\n",
        ",2,0,0,1\n",
        "Count,2,0,0,1\n\nComments\nAnn,Not before nine\n",
    ],
)
def test_a_poll_needs_no_option_but_its_scale(save, workbook, pairs_of, header, tally):
    text = TITLE + header + ANSWERS + tally
    for path in save(text), workbook(Poll=list(csv.reader(io.StringIO(text)))):
        dataset = read_dataset(path, **POLL)
        assert pairs_of(dataset.market) == PAIRS
        assert dataset.market.agents == ["Ann", "Bo", "Cy"]
        assert ("tally the rows above" in str(dataset.warnings)) == bool(tally)


@pytest.mark.parametrize(
    ("header", "slots"),
    [
        (",May 2026,,,\n,Mo,,Tu,\n,am,pm,am,pm\n", "May 2026 {}"),
        (",Mo,,Tu,\n,am,pm,am,pm\n", "{}"),
        (",Mo,,Tu,\nName,am,pm,am,pm\n", "{}"),
        ("Name,Mo,Mo,Tu,Tu\nName,am,pm,am,pm\n", None),
    ],
)
def test_other_headers(save, header, slots):
    rows = {} if slots else {"header_rows": [1, 2]}
    market = read_dataset(save(header + ANSWERS), **POLL, **rows).market
    names = [(slots or "{}").format(f"{d} {t}") for d in ("Mo", "Tu") for t in ("am", "pm")]
    assert (market.agents, market.resources) == (["Ann", "Bo", "Cy"], names)


def test_the_lowest_row_names_a_declared_resource(save):
    rooms = save("resource\nKiln\nLoom\nPress\nYard\n", "r.csv")
    path = save(",Art,,Work,\n,Kiln,Loom,Press,Yard\n" + ANSWERS)
    assert len(read_dataset(path, resources=rooms, **POLL).market.discomfort) == 5


@pytest.mark.parametrize(("last", "is_tally"), [("Summa,3,2", True), ("Di,1,1", False)])
def test_numbers_beyond_the_scale_are_a_tally(save, last, is_tally):
    path = save(f"Namn,Kiln,Loom\nAnn,1,1\nBo,1,0\nCy,1,1\n{last}\n")
    dataset = read_dataset(path, layout="ratings", scale="1=0,0=inf")
    assert (len(dataset.market.agents), len(dataset.warnings)) == (4 - is_tally, is_tally)


def test_answers_that_add_up_by_chance_stay(save):
    path = save("Name,Kiln,Loom\nAnn,1,0\nBo,0,1\nCy,1,1\n")
    dataset = read_dataset(path, layout="ratings", scale="1=0,0=inf")
    assert dataset.market.agents == ["Ann", "Bo", "Cy"]
    assert "row 4: 'Cy' was read as an id" in dataset.warnings[0]
