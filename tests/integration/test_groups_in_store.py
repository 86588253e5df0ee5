import pytest

from facilitator import InputError, Market, read_dataset
from shared_data import DATA, needs_data

ROWS = [("a", "p1", 0), ("b", "p2", 0), ("b", "free", 1), ("c", "p3", 0)]
GROUPS = {"one": 1, "all": 5}, {"one": "all"}, {"p1": "one", "p2": "one", "p3": "all"}
MATCH = (
    "MATCH (one:ResourceGroup {market: $m, id: 'one'})-[:IN_GROUP]->(all), (one)<--(p {id: 'p1'}) "
)


@pytest.fixture
def grouped(client, advise_now, name):
    changes = client.load(name, Market.from_pairs(ROWS).with_groups(*GROUPS))
    assert changes["groups"] == {"added": 2, "changed": 0, "removed": 0}
    client.set_policy(name, "main")
    advice = advise_now(name)
    assert (advice.base_size, advice.size) == (2, 3)
    return name


@needs_data
def test_the_supervisors_of_the_student_projects(client, advise_now, name):
    bids = DATA / "preflib/00038-00000007.soi"
    client.load(name, read_dataset(bids, groups=bids.with_suffix(".dat")))
    expected = {"SNH-SB": (29, 48, 50), "SNH-WB": (29, 49, 55), "WNH-WB": (29, 51, 60)}
    for guarantee, figures in expected.items():
        client.set_policy(name, "main", guarantee=guarantee)
        advice = advise_now(name)
        assert (advice.base_size, advice.size, advice.spent) == figures


def test_edits_and_plain_cypher_change_the_limits(bare_stack, client, advise_now, grouped):
    def places(scan=False):
        return advise_now(grouped, scan=scan).base_size

    assert client.set_group(grouped, "one", capacity=2) is False
    assert places() == 3
    bare_stack.cypher(MATCH + "SET all.capacity = 1", m=grouped)
    assert places(scan=True) == 1
    client.remove_group(grouped, "one")
    left = {"group": "all", "capacity": 1, "parent": None, "resources": ["p1", "p2", "p3"]}
    assert client.groups(grouped) == [left]
    assert places() == 1
    client.set_resource(grouped, "p1", group=None)
    assert places() == 2
    assert client.set_group(grouped, "new", capacity=0) is True
    client.set_group(grouped, "all", parent="new")
    assert places() == 1
    with pytest.raises(InputError, match="circle"):
        client.set_group(grouped, "new", parent="all")
    with pytest.raises(InputError, match="no group 'neww'"):
        client.set_resource(grouped, "p1", group="neww")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ("CREATE (all)-[:IN_GROUP]->(one)", "circle"),
        ("CREATE (p)-[:IN_GROUP]->(all)", "resource 'p1' is in two groups, 'all' and 'one'"),
        ("SET one.market = 'other' + $m", "is in the unknown group 'one'"),
        ("REMOVE one.capacity", "the capacity of group 'one'"),
    ],
)
def test_bad_groups_are_named(bare_stack, client, advise_now, grouped, spoil, message):
    bare_stack.cypher(MATCH + spoil, m=grouped)
    assert message in advise_now(grouped, scan=True).cause
    client.load(grouped, Market.from_pairs(ROWS).with_groups(*GROUPS), replace=True)
    assert advise_now(grouped).state == "current"


def test_groups_count_in_requests_what_ifs_and_exports(client, advise_now, grouped, tmp_path):
    client.ask(grouped, "main")
    [dropped] = client.what_if(grouped, "main", group_capacity={"one": 2}).after["withdrawn"]
    assert dropped["agent"] == "b"
    assert client.answer(grouped, "b", "free", "yes", wait=True)["promise"] == "resource"
    client.export(grouped, tmp_path / "export")
    copy = client.restore(tmp_path / "export", grouped + " copy")
    assert client.pull_market(copy).group_tables() == GROUPS
    client.delete_market(copy)
    assert client.query("MATCH (n {market: $m}) RETURN n", m=copy) == []


def test_a_merge_keeps_the_groups_and_replace_says_that_it_drops_them(
    client, advise_now, grouped, caplog
):
    client.load(grouped, Market.from_pairs(ROWS))
    assert advise_now(grouped).base_size == 2
    client.load(grouped, Market.from_pairs(ROWS), replace=True)
    assert (advise_now(grouped).base_size, "removes 2 of the" in caplog.text) == (3, True)
