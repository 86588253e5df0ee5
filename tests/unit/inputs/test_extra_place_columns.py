import pytest
from click.testing import CliRunner

from facilitator import InputError, advise, inspect, read_dataset, read_market
from facilitator.cli.main import main
from facilitator.engine.terms import MAX_UNITS
from facilitator.store.markets.content import content_of
from shared_data import DATA, needs_data

PAIRS = "agent,resource,discomfort\na,Kiln,0\nb,Loom,0\nc,Yard,0\n"
RESOURCES = "resource,capacity,group\nKiln,1,Ash\nLoom,1,Ash\nYard,1,Oak\n"
EXTRA = "resource,Extra places,Extra discomfort\nKiln,2,0.5\nLoom,Unlimited,\nYard,,\n"
READ = {"Kiln": (2, 0.5), "Loom": (MAX_UNITS, 1)}
RULES = """rule = [{kind = "at_least", agent = "n", resource = "%s", hard = true}]
agents.file = "a.csv"
resources.file = "r.csv"
"""


@pytest.fixture
def read(save):
    def reader(resources=None, groups=None, **options):
        tables = {"resources": resources, "groups": groups}
        files = {name: save(text, f"{name[0]}.csv") for name, text in tables.items() if text}
        return read_dataset(save(PAIRS), **files, **options)

    return reader


def test_the_options_fill_only_the_blanks(read):
    dataset = read(EXTRA, keep_details=True)
    assert dataset.market.extra_tables() == (READ, {})
    assert (dataset.warnings, any(dataset.resource_details.values())) == ([], False)
    assert "with extra places at 2 resources" in dataset.summary
    filled = read(EXTRA.replace("Unlimited", "0"), default_extra=1, extra_discomfort="3")
    assert filled.market.extra_tables().resources == {"Kiln": (2, 0.5), "Yard": (1, 3)}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PAIRS, {"unlisted": "alike"}),
        ("who,Kiln,Loom,Yard\na,1,1,1\n", {"layout": "ratings", "scale": "1=0"}),
        ("who,First choice,Second choice\na,Kiln,Loom\nb,Yard,Kiln\n", {"layout": "ranked"}),
    ],
)
def test_every_layout_has_them(save, text, options):
    market = read_market(save(text), resources=save(EXTRA, "r.csv"), **options)
    assert market.extra_tables().resources == READ


def test_a_group_with_several_rows_and_an_address(read):
    groups = "Tutor,Capacity,Projects,extra_places,Mail\nAsh,1,Kiln,,\nAsh,1,Loom,2,ash@x.org\n"
    dataset = read(groups=groups + "Oak,1,Yard,,\n", keep_details=True, default_extra=1)
    assert dataset.market.extra_tables().groups == {"Ash": (2, 1)}
    assert len(dataset.market.extra_tables().resources) == 3
    assert dataset.group_details == {"Ash": {"Mail": "ash@x.org"}, "Oak": {}}
    assert read(groups=groups).group_details is None
    other = read(groups=groups + "Ash,1,Yard,,oak@x.org\n", keep_details=True)
    assert "group 'Ash' differ in 'Mail'" in other.warnings[0]
    with pytest.raises(InputError, match="row 4: group 'Ash' has extra places '3' here, and '2'"):
        read(groups=groups + "Ash,1,Yard,3,\n")


def test_a_resources_address_is_kept(read):
    resources = "resource,capacity,E-mail\nKiln,1,k@x.org\nLoom,1,\nYard,1,\n"
    assert read(resources, keep_details=True).resource_details["Kiln"] == {"E-mail": "k@x.org"}


def test_a_column_of_supervisors_needs_only_a_default_capacity(read):
    tutors = RESOURCES.replace("group", "Tutor")
    market = read(
        tutors, group_column="Tutor", default_group_capacity=2, default_group_extra=1
    ).market
    members = {"Kiln": "Ash", "Loom": "Ash", "Yard": "Oak"}
    assert market.group_tables() == ({"Ash": 2, "Oak": 2}, {}, members)
    assert market.extra_tables() == ({}, {"Ash": (1, 1), "Oak": (1, 1)})
    partly = read(RESOURCES, "group,capacity\nAsh,1\n", default_group_capacity=5)
    assert partly.market.group_tables().capacity == {"Ash": 1, "Oak": 5}
    assert "it lacks 'Oak'" in partly.warnings[0]
    addresses = read(RESOURCES, "group,Mail\nAsh,a@x.org\nOak,\n", default_group_capacity=5)
    assert (addresses.market.group_tables().capacity["Ash"], addresses.warnings) == (5, [])
    slip = read(RESOURCES.replace("Oak", "ASH"), default_group_capacity=1)
    assert "look alike" in slip.warnings[0]


@pytest.mark.parametrize(
    ("resources", "options", "message"),
    [
        (
            EXTRA.replace("2,", "yes,"),
            {},
            r"r.csv, row 2: extra places 'yes' .*\n.*--ignore-column",
        ),
        (EXTRA.replace("2,", "1.5,"), {}, "row 2: extra places '1.5' is not a whole number"),
        (EXTRA.replace("2,", "-1,"), {}, "row 2: extra places '-1' is not a whole number"),
        (EXTRA.replace("0.5", "0"), {}, "row 2: extra discomfort 0.0 is not above 0"),
        (EXTRA.replace("0.5", "inf"), {}, "row 2: extra discomfort inf is not above 0 and finite"),
        (None, {"default_extra": "some"}, "--default-extra 'some' is not a whole number"),
        (EXTRA, {"extra_discomfort": 0}, "--extra-discomfort: discomfort 0.0 is not above 0"),
        (EXTRA, {"extra_discomfort": "dear"}, "--extra-discomfort: .*'dear' is not a number"),
        (None, {"extra_discomfort": 2}, "--extra-discomfort has no use with no extra places"),
        (
            RESOURCES,
            {"default_group_extra": 0},
            "--default-group-extra has no use with no --groups",
        ),
        (EXTRA, {"default_group_capacity": 1}, "--default-group-capacity has no use without"),
        (RESOURCES.replace("Oak", "#N/A"), {"default_group_capacity": 1}, "row 4: the group is"),
    ],
)
def test_refusals(read, resources, options, message):
    with pytest.raises(InputError, match=message):
        read(resources, **options)


@pytest.mark.parametrize(
    ("header", "warning"),
    [
        ("Extra place", "'Extra place' was not read as the extra places"),
        ("Extra students", "'Extra students' was not read as the extra places"),
        ("extra_discomfrot", "was not read as the extra discomfort"),
        ("extra_discomfort", "its extra discomfort has no use"),
    ],
)
def test_a_column_that_gives_none_is_pointed_out(read, header, warning):
    dataset = read(f"resource,capacity,{header}\nKiln,1,1\nLoom,1,1\nYard,1,2\n")
    assert (dataset.market.extra, dataset.extra_given) == (None, {})
    assert warning in dataset.warnings[0]


def test_an_ignored_column_is_not_read(read):
    dataset = read(EXTRA, ignore_columns=["Extra places", "Extra discomfort"])
    assert (dataset.market.extra, dataset.warnings) == (None, [])


def test_rules(save):
    save("agent,n\na,1\n", "a.csv")
    save("resource,seats,Spare,group\nKiln,1,2,Ash\nLoom,1,,Ash\n", "r.csv")
    save("group,capacity,extra_places,extra_discomfort,Mail\nAsh,1,1,4,a@x.org\n", "g.csv")
    rules = RULES % "seats" + 'resources.rename = {Spare = "extra_places"}\ngroups.file = "g.csv"'
    dataset = read_dataset(save(rules, "rules.toml"), keep_details=True)
    assert dataset.market.extra_tables() == ({"Kiln": (2, 1)}, {"Ash": (1, 4)})
    assert dataset.group_details == {"Ash": {"Mail": "a@x.org"}}


def test_a_column_that_a_rule_reads_stays_its_attribute(save):
    save("agent,n\na,1\n", "a.csv")
    save("resource,extra_places\nKiln,2.5\n", "r.csv")
    rules = save(RULES % "extra_places", "rules.toml")
    dataset = read_dataset(rules)
    assert dataset.market.extra is None
    assert dataset.resource_attributes == {"Kiln": {"extra_places": 2.5}}
    assert "a rule reads 'extra_places'" in dataset.warnings[0]
    with pytest.raises(InputError, match="cannot store an attribute 'extra_places'"):
        content_of(read_dataset(rules, default_extra=1))


def test_inspect_shows_them(save):
    pairs, resources = save(PAIRS), save(EXTRA, "r.csv")
    shown = inspect(pairs, resources=resources).as_json()
    assert shown["extra_places"][0] == {"resource": "Kiln", "places": 2, "discomfort": 0.5}
    assert shown["tables"][1]["columns"][1]["role"] == "extra places"
    printed = (
        CliRunner().invoke(main, ["inspect", str(pairs), "--resources", str(resources)]).stdout
    )
    assert "unlimited" in printed.partition("Extra places at 2 resources")[2]


@needs_data
@pytest.mark.parametrize(
    ("scale", "extra", "size", "spent"),
    [
        ("1=0", 1, 1082, 33),
        ("1=0", 2, 1115, 66),
        ("1=0", "unlimited", 1126, 77),
        ("1=0,0.5=2", 1, 1126, 121),
    ],
)
def test_the_project_centres(scale, extra, size, spent):
    market = read_market(
        DATA / "wpi/student_preference.csv",
        resources=DATA / "wpi/project_capacity.csv",
        layout="ratings",
        scale=scale,
        default_extra=extra,
    )
    advice = advise(market, "WNH-WB")
    assert (advice.base_size, advice.size, advice.spent) == (1049, size, spent)


@needs_data
@pytest.mark.parametrize("guarantee", ["WNH-WB", "SNH-SB"])
def test_preflibs_supervisors_take_one_more(guarantee):
    bids = DATA / "preflib/00038-00000007.soi"
    groups = bids.with_suffix(".dat")
    advice = advise(
        read_market(bids, groups=groups, scale="1..2=0", default_group_extra=1), guarantee
    )
    assert (advice.base_size, advice.size) == (39, 46)
