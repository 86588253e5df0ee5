import pytest

from facilitator import InputError, advise, read_dataset, read_market
from shared_data import DATA, needs_data

PAIRS = "agent,resource,discomfort\na,Kiln,0\nb,Old Loom,0\nc,Yard,0\n"
RESOURCES = "resource,capacity,group\nKiln,1,Ash\nOld Loom,1,Ash\nYard,1,\n"
GROUPS = "group,capacity,parent\nAsh,1,Arts\nArts,2,\n"
EXPECTED = ({"Arts": 2, "Ash": 1}, {"Ash": "Arts"}, {"Kiln": "Ash", "Old Loom": "Ash"})


@pytest.fixture
def read(save):
    def reader(groups, resources=None, **options):
        resources = resources and save(resources, "r.csv")
        return read_market(
            save(PAIRS), groups=save(groups, "g.csv"), resources=resources, **options
        )

    return reader


def test_the_resources_name_their_groups(read, save):
    assert read(GROUPS, RESOURCES).group_tables() == EXPECTED
    renamed = RESOURCES.replace("group", "Tutor")
    assert read(GROUPS, renamed, group_column="tutor").group_tables() == EXPECTED
    assert read_market(save(PAIRS), resources=save(RESOURCES, "r.csv")).groups is None


@pytest.mark.parametrize(
    "rows",
    [
        "Ash,1,Arts,Kiln; Old Loom",
        'Ash,1,Arts,"Kiln, Old Loom"',
        "Ash,1,Arts,Kiln Old Loom",
        "Ash,1,Arts,Kiln\nAsh,1,Arts,Old Loom",
    ],
)
def test_the_groups_list_their_resources(read, rows):
    assert read(f"Tutor,Capacity,Parent,Projects\n{rows}\nArts,2,,\n").group_tables() == EXPECTED


@pytest.mark.parametrize(
    ("groups", "resources", "message"),
    [
        (
            "group,capacity,parent\nAsh,1,Arts\nArts,2,Ash\n",
            RESOURCES,
            "g.csv, row 3: .*'Arts' in 'Ash' in 'Arts'",
        ),
        (
            "group,capacity,parent\nAsh,1,Art\nArts,2,\n",
            RESOURCES,
            "g.csv, row 2: group 'Art' is not",
        ),
        (GROUPS, RESOURCES + "Hall,1,Oak\n", "r.csv, row 5: group 'Oak' is not in"),
        (GROUPS, RESOURCES + "Kiln,1,Arts\n", "r.csv, row 5: resource 'Kiln' .*'Ash', not 'Arts'"),
        (
            "group,capacity,resources\nA,1,Kiln\nB,1,Kiln\n",
            None,
            "row 3: resource 'Kiln' is in two",
        ),
        ("group,capacity,resources\nAsh,1,\nB,1,Kiln\n", RESOURCES, "'Ash' in row 2 of .*r.csv"),
        ("group,capacity,resources\nAsh,1,Klin\n", RESOURCES, "row 2: resource 'Klin' is not in"),
        ("group,capacity,resources\nAsh,1,7 8\n", None, "lists '7 8', but the resources are"),
        ("group,capacity\nAsh,\n", RESOURCES, "row 2: the capacity is blank"),
        ("group,capacity\nAsh,1\nAsh,2\n", RESOURCES, "row 3: group 'Ash' has another capacity"),
        ("group,size\nAsh,1\n", RESOURCES, "no column 'capacity'"),
        (GROUPS, None, "nothing says which resources"),
    ],
)
def test_bad_groups(read, groups, resources, message):
    with pytest.raises(InputError, match=message):
        read(groups, resources)


def test_groups_in_a_rules_file_stay_out_of_the_stored_rules(save):
    save("agent,n,Mail\na,1,a@x.org\n", "a.csv")
    save("resource,seats,wing\nKiln,1,Ash\nOld Loom,1,Ash\n", "r.csv")
    save(GROUPS, "g.csv")
    rules = """rule = [{kind = "at_least", agent = "n", resource = "seats", hard = true}]
    agents.file = "a.csv"
    resources.file = "r.csv"
    """
    without = read_dataset(save(rules, "rules.toml"))
    rules += 'resources.group = "wing"\ngroups.file = "g.csv"'
    dataset = read_dataset(save(rules, "rules.toml"), keep_details=True)
    assert dataset.market.group_tables() == EXPECTED
    assert dataset.rules == without.rules
    assert (dataset.groups_given, without.groups_given) == (True, False)
    assert dataset.details == {"a": {"Mail": "a@x.org"}}


@needs_data
@pytest.mark.parametrize(
    ("guarantee", "size", "spent"), [("SNH-SB", 48, 50), ("SNH-WB", 49, 55), ("WNH-WB", 51, 60)]
)
def test_preflibs_supervisors(guarantee, size, spent):
    bids = DATA / "preflib/00038-00000007.soi"
    advice = advise(read_market(bids, groups=bids.with_suffix(".dat")), guarantee)
    assert (advice.base_size, advice.size, advice.spent) == (29, size, spent)
