import re

import pytest

from facilitator import InputError, advise, read_market
from facilitator.inputs.reading import read_dataset
from shared_data import DATA, needs_data

RATINGS = "team,x,y\na,Yes,maybe\nb,no,YES\n"
CATEGORIES = """# NUMBER ALTERNATIVES: 4
# CATEGORY NAME 1: Yes
# CATEGORY NAME 2: Maybe
# CATEGORY NAME 3: No
1: {},{1,2},3
1: 4,{},{1}
"""


@needs_data
def test_the_project_survey_untouched(pairs_of):
    market = read_market(
        DATA / "wpi/student_preference.csv",
        resources=DATA / "wpi/project_capacity.csv",
        layout="ratings",
        scale="1=0,0.5=1",
    )
    assert pairs_of(market) == pairs_of(read_market(DATA / "wpi/pairs.csv"))
    advice = advise(market)
    assert (advice.base_size, advice.size) == (1049, 1126)


@pytest.mark.parametrize("scale", ["yes=0, Maybe=0.5", "yes=0;maybe=0,5", {"Yes": 0, "maybe": 0.5}])
def test_words_as_ratings(save, pairs_of, caplog, scale):
    dataset = read_dataset(save(RATINGS), layout="ratings", scale=scale)
    assert pairs_of(dataset.market) == {("a", "x"): 0, ("a", "y"): 0.5, ("b", "y"): 0}
    assert dataset.exhaustive
    assert "leaves out 'no', so 1 pair" in caplog.text


def test_a_value_marked_impossible_needs_no_warning(save, caplog):
    read_market(save(RATINGS), layout="ratings", scale="yes=0,maybe=1,no=inf")
    assert not caplog.text


@pytest.mark.parametrize(("last", "is_note"), [("Erstellt am 1. März", True), ("Cy Young", False)])
def test_a_note_below_the_answers_is_pointed_out(save, caplog, last, is_note):
    rows = f"Name,Wahl 1,Wahl 2\nAnn Lee,Kiln,Loom\nBo,Loom,Kiln\n{last},,\n"
    assert last in read_market(save(rows), layout="ranked").agents
    assert (f"row 4: {last!r} was read as an id" in caplog.text) == is_note


def test_a_matrix_with_no_corner_and_a_total(save, pairs_of, caplog):
    market = read_market(save(",x,y\na,5,4\nTotal,3,\n"), layout="ratings", scale="4..5=0")
    assert pairs_of(market) == {("a", "x"): 0, ("a", "y"): 0}
    assert "row 3: 'Total' was read as an id" in caplog.text


@pytest.mark.parametrize(
    ("content", "scale", "message"),
    [
        (RATINGS, None, "has the ratings 'maybe', 'no', 'yes'"),
        (RATINGS, "1=0", "the scale has none of its values"),
        (RATINGS, "yes", "VALUE=DISCOMFORT"),
        (RATINGS, "yes=-1", "is negative"),
        (RATINGS, "yes=soon", "is not a number"),
        (RATINGS, "1=0,1.0=2", "two discomforts"),
        ("team,x,x\na,1,0\n", "1=0", "row 1: resource 'x' has 2 columns"),
        ("team,x\na,1\na,0\n", "1=0", "row 3: agent 'a' is also in row 2"),
        ("team,x,y\na,1,#REF!\nb,1,1\n", "1=0", "row 2: 'y' holds the spreadsheet error"),
        ("class,x,y\n3b,1,1\n3b,1,0\n", "1=0", "use --agent-column"),
    ],
)
def test_bad_ratings(save, content, scale, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_market(save(content), layout="ratings", scale=scale)


@pytest.mark.parametrize(
    "header",
    [
        "Timestamp,Name,Second choice,First choice,Why is it your first choice?",
        "Start time,Email,Your 2nd project preference,Your 1st project preference,Notes",
        "Date,Student,choice2,choice1,Age",
    ],
)
def test_a_form_export(save, pairs_of, caplog, header):
    market = read_market(
        save(f"{header}\n9:00,a,y,x,12\n9:05,b,y,y,\n9:09,c,,,\n"), layout="ranked"
    )
    assert pairs_of(market) == {("a", "x"): 0, ("a", "y"): 1, ("b", "y"): 0}
    assert market.agents == ["a", "b", "c"]
    assert not caplog.text


def test_choices_with_other_names(save, pairs_of, caplog):
    path = save("Name,Erstwahl,Zweitwahl\na,Option 1,Option 2\n")
    assert pairs_of(read_market(path, layout="ranked")) == {
        ("a", "Option 1"): 0,
        ("a", "Option 2"): 1,
    }
    assert "took 'Erstwahl', 'Zweitwahl' as the choices" in caplog.text
    market = read_market(path, layout="ranked", choice_columns=["zweitwahl"])
    assert pairs_of(market) == {("a", "Option 2"): 0}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,choice 1,choice 3\na,x,x\n", "are not choices 1, 2, 3"),
        ("name,choice 1\na,x\nb,z\n", "row 3: resource 'z' is not in"),
        ("name,choice 1\na,x\na,y\n", "row 3: agent 'a' is also in row 2"),
    ],
)
def test_bad_choices(save, content, message):
    with pytest.raises(InputError, match=message):
        read_market(save(content), layout="ranked", resources=save("resource\nx\ny\n", "r.csv"))


@pytest.mark.parametrize("extension", ["soc", "soi", "toc", "toi"])
def test_preflib_orders(save, pairs_of, extension):
    path = save("# NUMBER ALTERNATIVES: 4\n2: 3,{1,2}\n1: 2,1,3\n", f"bids.{extension}")
    market = read_market(path, scale="1=0,2=5")
    first = {(a, r): d for a in "12" for r, d in (("3", 0), ("1", 5), ("2", 5))}
    assert pairs_of(market) == first | {("3", "2"): 0, ("3", "1"): 5}
    assert market.resources == ["1", "2", "3", "4"]
    assert pairs_of(read_market(path))["3", "3"] == 2


@pytest.mark.parametrize("scale", ["1=0,2=1", "yes=0,maybe=1"])
def test_preflib_categories(save, pairs_of, scale):
    market = read_market(save(CATEGORIES, "bids.cat"), scale=scale)
    assert pairs_of(market) == {("1", "1"): 1, ("1", "2"): 1, ("2", "4"): 0}


def test_preflib_alternatives_by_name(save, pairs_of):
    path = save("# ALTERNATIVE NAME 1: Hall\n# ALTERNATIVE NAME 2: Lab\n1: 2,1\n", "a.soc")
    market = read_market(path, resources=save("resource,capacity\nHall,2\nLab,3\n", "r.csv"))
    assert pairs_of(market) == {("1", "Lab"): 0, ("1", "Hall"): 1}


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (CATEGORIES, "a.cat", "'1 Yes', '2 Maybe', '3 No': say"),
        ("1: 1,{2\n", "a.toi", "row 1: '1: 1,{2' is not a count and an order"),
        ("1: 1,1\n", "a.soi", "row 1: alternative 1 is named twice"),
        ("# NUMBER ALTERNATIVES: 2\n1: 3\n", "a.soi", "row 2: alternative 3 is not among 1 to 2"),
        ("# NUMBER VOTERS: 2\n1: 1\n", "a.soi", "says that it has 2 voters, but has 1"),
        ("1000000000: 1\n", "a.soi", "above the limit"),
        ("1: 1000000000\n", "a.soi", "above the limit"),
        ("# TITLE: none\n", "a.soi", "has no preferences"),
    ],
)
def test_bad_preflib(save, content, name, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_market(save(content, name))


@needs_data
def test_real_preflib_files(pairs_of):
    strict, tied = (
        read_market(DATA / f"preflib/00038-00000007.{kind}", scale="1=0,2..5=1")
        for kind in ("soi", "toc")
    )
    assert (len(strict.agents), len(strict.resources)) == (51, 155)
    assert pairs_of(strict)["1", "127"] == 0
    assert sorted(r for (_, r), d in pairs_of(strict).items() if not d) == sorted(
        r for (_, r), d in pairs_of(tied).items() if not d
    )
    bids = pairs_of(read_market(DATA / "preflib/00039-00000003.cat", scale="1=0,2=1"))
    assert {r: d for (a, r), d in bids.items() if a == "1"} == {"13": 1, "48": 1}
