import random

import pytest

from facilitator import Market, read_dataset, read_market
from ranks import ranks_of
from sweeps import sweep

ROOMS = ["Kiln", "Loom", "Press", "Forge", "Lathe"]


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def layouts(orders):
    """Those rankings of four rooms in each layout, with the first three choices compatible."""
    places = {a: {room: n for n, room in enumerate(order, 1)} for a, order in orders.items()}
    pairs = [(a, room, n) for a, own in places.items() for room, n in own.items()]
    grid = [(a, *(own.get(room, "") for room in ROOMS)) for a, own in places.items()]
    marks = [(a, *(n and 6 - n for n in row)) for a, *row in grid]
    ranked, rated = {"layout": "ranked", "scale": "1..3=0,4=1"}, "5=0,4=0,3=0,2=1"
    heads = [f"Choice {n}" for n in range(1, 5)]
    columns = lines(("agent", *heads), *((a, *order) for a, order in orders.items()))
    yield columns, ranked
    yield columns, {"layout": "ranked", "compatible_choices": 3}
    lists = ((a, ";".join(order)) for a, order in orders.items())
    yield lines(("agent", "Rank your choices"), *lists), ranked | {"list_order": "ranked"}
    yield lines(("agent", *(f"Rank them [{room}]" for room in ROOMS)), *grid), ranked
    yield lines(("agent", *ROOMS), *marks), {"layout": "ratings", "scale": rated}
    turned = lines(*zip(("room", *ROOMS), *marks, strict=True))
    yield turned, {"layout": "ratings", "scale": rated, "transpose": True}
    yield lines(("agent", "resource", "Rank"), *pairs), {"scale": "1..3=0,4=1"}
    scores = ((a, room, 6 - n) for a, room, n in pairs)
    yield lines(("agent", "resource", "score"), *scores), {"scale": rated}
    costs = ((a, room, n // 4, n) for a, room, n in pairs)
    yield lines(("agent", "resource", "discomfort", "rank"), *costs), {}


@sweep(3, 100)
@pytest.mark.parametrize("more", [{}, {"unlisted": "alike"}])
def test_every_layout_keeps_the_ranks(seeds, more, save):
    for seed in seeds:
        rng = random.Random(seed)
        orders = {f"p{n}": rng.sample(ROOMS, 4) for n in rng.sample(range(99), 12)}
        expected = {a: dict(zip(order[:3], (1, 2, 3), strict=True)) for a, order in orders.items()}
        for text, options in layouts(orders):
            assert ranks_of(read_market(save(text), **options, **more)) == expected, text


PAIRS = "agent,resource,discomfort,rank\n"
SOME = {"layout": "ranked", "compatible_choices": "all"}
CATEGORIES = "# CATEGORY NAME 1: Yes\n# CATEGORY NAME 2: Maybe\n1: 2,{1,3}\n"


@pytest.mark.parametrize(
    ("name", "text", "options", "ranks"),
    [
        ("a.toi", "1: 2,{1,3},4\n", {"scale": "1..3=0"}, {"2": 1, "1": 2, "3": 2, "4": 3}),
        ("a.cat", CATEGORIES, {"scale": "maybe=0,yes=0"}, {"2": 1, "1": 2, "3": 2}),
        (
            "a.csv",
            "agent,Choices\n1,x;y\n2,y;x\n",
            SOME | {"list_order": "equal"},
            {"x": 1, "y": 1},
        ),
        ("a.csv", "agent,Choice 1,Choice 2,Choice 3\n1,x,x,y\n", SOME, {"x": 1, "y": 3}),
        (
            "a.csv",
            "agent,Choice 1,Choice 2\n1,x,y\n1,y,x\n",
            SOME | {"keep": "last"},
            {"y": 1, "x": 2},
        ),
        (
            "a.csv",
            "agent,x,y,z\n1,5,4,3\n",
            {"layout": "ratings", "scale": "4..5=0,3=0"},
            {"x": 1, "y": 1, "z": 2},
        ),
        ("a.csv", "agent,resource,rank\n1,x,5\n1,y,4\n", {"scale": "5=0,4=0"}, {"x": 1, "y": 2}),
        ("a.csv", "agent,resource,rank\n1,x,3\n1,x,2\n", {"scale": "1..3=0"}, {"x": 2}),
        ("a.csv", PAIRS + "1,x,0,3\n1,x,0,2\n1,y,0,\n1,z,1,?\n", {}, {"x": 2, "y": 3}),
        ("a.csv", PAIRS + "1,x,0,1\n1,x,0,2\n", {"keep": "last"}, {"x": 2}),
    ],
)
def test_ties_repeats_and_blanks(save, name, text, options, ranks):
    assert ranks_of(read_market(save(text, name), **options))["1"] == ranks


@pytest.mark.parametrize("cell", ["Captain", "0", "1.5", "inf"])
def test_a_column_of_other_ranks_is_not_read(save, cell):
    dataset = read_dataset(save(PAIRS + f"a,x,0,1\nb,x,0,{cell}\n"))
    assert dataset.market.rank is None
    assert f"row 3: {cell!r} is not a whole number from 1" in dataset.warnings[0]


def test_a_source_without_ranks_has_none(save):
    assert read_market(save(PAIRS + "a,x,0,\n"), unlisted=1).rank is None
    assert read_market(save(PAIRS + "a,x,0,2\n"), ignore_columns="rank").rank is None
    assert Market.from_pairs([("a", "x", 0)]).rank is None
