import pytest

from facilitator import InputError, inspect, read_dataset

PAIRS = "agent,resource,discomfort\nBo,x,0\nAl,x,0\nCy,x,0\n"
PEOPLE = "Points;agent;Town\n2,5;Bo;Ely\n-1;Al;Rye\n;Cy;Ayr\n"
FORM = "Points,Name,First choice,Town\n2.5,Bo,x,Ely\n-1,Al,y,Rye\n,Cy,x,Ayr\n"
MATRIX = "agent,x,Points,y,Town\nBo,1,2.5,,Ely\nAl,1,-1,1,Rye\nCy,,,1,Ayr\n"
RATINGS = {"layout": "ratings", "scale": "1=0,2.5=1"}
RULES = """
[agents]
rename = { Points = "level" }
[resources]
file = "rooms.csv"
[[rule]]
kind = "at_least"
value = 1
resource = "seats"
hard = true
"""


@pytest.mark.parametrize(
    ("name", "text", "options", "has_table"),
    [
        ("a.csv", PAIRS, {"unlisted": 1}, True),
        ("a.csv", FORM, {"layout": "ranked"}, False),
        ("a.csv", FORM, {"layout": "ranked"}, True),
        ("a.csv", MATRIX, RATINGS, False),
        ("a.csv", MATRIX, RATINGS, True),
        ("a.toml", RULES, {}, True),
    ],
)
def test_the_column_is_read_and_has_no_other_role(save, name, text, options, has_table):
    save("resource,seats\nx,1\n", "rooms.csv")
    options = options | {"agents": save(PEOPLE, "people.csv") if has_table else None}
    found = inspect(save(text, name), priority_column="points", keep_details=True, **options)
    for dataset in found.dataset, read_dataset(save(text, name), **found.options):
        assert dataset.market.priority.tolist() == [-1, 2.5, 0]
        assert set(dataset.market.resources) <= {"x", "y"}
        assert dataset.details["Bo"] == {"Town": "Ely"}
        assert "no priority for 1 of the 3 agents, so theirs is 0: 'Cy'" in str(dataset.warnings)


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ("agent,p\nBo,1\nAl,high\n", "people.csv, row 3: priority 'high' is not a number"),
        ("agent,p\nBo,inf\n", "people.csv, row 2: priority inf is beyond the limit"),
        ("agent,p\nBo,1\nBo,2\n", "row 3: agent 'Bo' is also in row 2, where 'p' is '1'"),
        ("agent,q\nBo,1\n", "people.csv has no column 'p'.*--priority-column"),
    ],
)
def test_errors_name_the_file_row_and_cause(save, people, message):
    with pytest.raises(InputError, match=message):
        read_dataset(save(PAIRS), agents=save(people, "people.csv"), priority_column="p")


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.csv", PAIRS, {}, "has no use with no --agents file"),
        ("a.soi", "1: 1\n", {}, "has no use with no --agents file"),
        ("a.csv", MATRIX, RATINGS | {"transpose": True}, "has no use with no --agents file"),
        ("a.csv", MATRIX, RATINGS | {"choice_columns": ["x", "Points"]}, "both the rating and"),
        ("a.csv", FORM, {"layout": "ranked", "agent_column": "Points"}, "both the agent and"),
    ],
)
def test_it_is_refused_where_it_cannot_be_honoured(save, name, text, options, message):
    with pytest.raises(InputError, match=message):
        read_dataset(save(text, name), priority_column="Points", **options)


def test_an_unread_column_of_that_name_is_mentioned(save):
    people = save("agent,demand,Priority\nBo,1,1\nAl,1,2\nCy,1,3\n", "people.csv")
    dataset = read_dataset(save(PAIRS), agents=people)
    assert dataset.market.priority is None
    [warning] = dataset.warnings
    assert "nobody goes first by 'Priority'" in warning and "--priority-column" in warning
    assert not read_dataset(save(PAIRS), agents=people, ignore_columns="priority").warnings
