"""Each kind of guess: what it reads, what it says, and what it refuses."""

import pytest

from facilitator import InputError, read_dataset
from facilitator.inputs.layout_guess import guess_layout

RANKED = {"layout": "ranked"}
RATINGS = {"layout": "ratings", "scale": "1=0,2=1"}
FORM = "Name,First choice,Second choice\n"
TWO = "Ann:Kiln=0,Loom=1 Bo:Kiln=1,Loom=0"
MS_FORM = (
    "ID,Start time,Email,Choice 1\n1,3/2/26 9:00,ann@x.org,Kiln\n2,3/2/26 9:05,bo@x.org,Kiln\n"
)


@pytest.fixture
def read(save):
    def reader(content, **options):
        for side in "agents", "resources", "groups":
            if side in options:
                options[side] = save(options[side], f"{side}.csv")
        return read_dataset(save(content), **options)

    return reader


def shown(market, pairs):
    return " ".join(
        f"{agent}:" + ",".join(f"{r}={d:g}" for (a, r), d in pairs.items() if a == agent)
        for agent in market.agents
    )


READ = {
    "ticked boxes": (
        'Name,Which suit you?\nAnn,"Kiln, Loom"\nBo,Loom\n',
        RANKED,
        "Ann:Kiln=0,Loom=0 Bo:Loom=0",
        "rank equally",
    ),
    "lists in several orders": (
        "Naam,Volgorde\nAnn,Kiln>Loom\nBo,Loom>Kiln\n",
        RANKED,
        TWO,
        "best",
    ),
    "ticks beside ranks": (
        FORM + "Ann,Kiln,Loom;Press\nBo,Press,Kiln;Loom\n",
        RANKED,
        "Ann:Kiln=0,Loom=1,Press=1 Bo:Kiln=1,Loom=1,Press=0",
        "rank equally",
    ),
    "a declared name with the separator": (
        'Name,Ranking\nAnn,"Art, old, Kiln"\nBo,"Art, old"\n',
        RANKED | {"resources": 'resource\n"Art, old"\nKiln\nArt\n'},
        "Ann:Art, old=0,Kiln=1 Bo:Art, old=0",
        "best first",
    ),
    "names that are no lists": (
        FORM + 'Ann,"Mon, 9","Tue, 9"\nBo,"Mon, 10","Mon, 9"\n',
        RANKED,
        "Ann:Mon, 9=0,Tue, 9=1 Bo:Mon, 10=0,Mon, 9=1",
        None,
    ),
    "a named separator": (
        "Name,Bids\nAnn,3 1\n",
        RANKED | {"list_separator": "space", "list_order": "ranked", "choice_columns": "Bids"},
        "Ann:1=1,3=0",
        None,
    ),
    "0 among numbers": (FORM + "Ann,0,1\nBo,2,-1\n", RANKED, "Ann:0=0,1=1 Bo:2=0", "'-1' as no"),
    "a declared placeholder": (
        FORM + "Ann,NA,None\n",
        RANKED | {"resources": "resource\nNA\n"},
        "Ann:NA=0",
        "'None' as no choice",
    ),
    "a named placeholder": (
        FORM + "Ann,NA,egal\n",
        RANKED | {"no_choice": "Egal"},
        "Ann:NA=0",
        None,
    ),
    "free text": (
        "Name,First choice\n" + "".join(f"{n},text {n}\n" for n in "abcde"),
        RANKED,
        " ".join(f"{n}:text {n}=0" for n in "abcde"),
        "named only once",
    ),
    "ages": (
        "Name,Alter,Kiln,Loom\nAnn,19,1,2\nBo,21,2,1\n",
        RATINGS,
        TWO,
        "no ratings in 'Alter'",
    ),
    "ids last": ("Kiln,Loom,Name\n1,2,Ann\n2,1,Bo\n", RATINGS, TWO, "'Name' for the ids"),
    "numbered ids last": (
        "Kiln,Loom,Nummer\n1,2,701\n1,,702\n",
        RATINGS,
        "701:Kiln=0,Loom=1 702:Kiln=0",
        None,
    ),
    "numbered ids first": ("No,Name,Kiln\n1,Ann,1\n2,Bo,2\n", RATINGS, "1:Kiln=0 2:Kiln=1", "Name"),
    "ids after choices": ("Eins,Zwei,Wer\nKiln,Loom,Ann\nLoom,Kiln,Bo\n", RANKED, TWO, "took"),
    "the declared ids": (
        "Class,Name,Choice 1\n3b,Ann,Kiln\n3b,Bo,Kiln\n",
        RANKED | {"agents": "agent\nAnn\nBo\n"},
        "Ann:Kiln=0 Bo:Kiln=0",
        None,
    ),
    "sent twice alike": (
        "Zeit,Name,Wahl 1,Wahl 2\n2.3.2026 9:00,Ann,Kiln,Loom\n2.3.2026 9:01,Ann,Kiln,Loom\n",
        RANKED,
        "Ann:Kiln=0,Loom=1",
        "left out row 3",
    ),
    "the last by time": (
        "When,Name,Choice 1\n3/14/2026 1:00 PM,Ann,Kiln\n3/14/2026 9:00 AM,Ann,Typo\n",
        RANKED | {"keep": "last", "resources": "resource\nKiln\n"},
        "Ann:Kiln=0",
        "left out row 3",
    ),
    "the first": (
        FORM + "Ann,Kiln,\nAnn,Loom,\n",
        RANKED | {"keep": "first"},
        "Ann:Kiln=0",
        "row 3",
    ),
    "response numbers": (MS_FORM, RANKED, "1:Kiln=0 2:Kiln=0", "may only number the responses"),
    "an address in two cases": (
        MS_FORM + "3,3/3/26 9:00,Ann@x.org,Loom\n",
        RANKED | {"keep": "first"},
        "ann@x.org:Kiln=0 bo@x.org:Kiln=0",
        "left out row 4",
    ),
    "kinds of space": (
        "agent,resource,discomfort\nA\u00a0B,Kiln,0\nA\u2009B,Loom,1\n",
        {},
        "A B:Kiln=0,Loom=1",
        None,
    ),
    "one pair in two rows": (
        "agent,resource,discomfort,team\nAnn,Kiln,0,a\nAnn,Kiln,0,b\n",
        {},
        "Ann:Kiln=0",
        "'team' differs",
    ),
    "a pair's last value": (
        "agent,resource,discomfort\nAnn,Kiln,0\nAnn,Kiln,2\n",
        {"keep": "last"},
        "Ann:Kiln=2",
        "left out row 2",
    ),
    "ranks by pair": (
        "agent,resource,place\nAnn,Kiln,1\nAnn,Loom,2\nBo,N/A,1\n",
        {"scale": "1=0,2=3"},
        "Ann:Kiln=0,Loom=3 Bo:",
        "no choice",
    ),
    "two header rows": (
        "StartDate,Status,Q1,Q2_1,Q2_2\nStart Date,Response Type,Name,Rank - Kiln,Rank - Loom\n"
        "2026-03-02 09:00:00,IP Address,Ann,1,2\n2026-03-02 09:10:00,IP Address,Bo,2,1\n",
        RANKED,
        TWO,
        "second row of the header",
    ),
    "a question over several columns": (
        "Respondent ID,Start Date,Your name,Rank them,\n,,Open-Ended Response,Kiln,Loom\n"
        "114,03/02/2026 09:00:00 AM,Ann,1,2\n113,03/02/2026 09:01:00 AM,Bo,2,1\n",
        RATINGS,
        TWO,
        "second row of the header",
    ),
    "a grid whose items are the ranks": (
        "Name,Pick them [1st choice],Pick them [2nd choice]\nAnn,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED,
        TWO,
        None,
    ),
    "a grid with worded ranks": (
        "Name,Year,Your order [Kiln],Your order [Loom]\n"
        "Ann,1,1. Wahl,2. Wahl\nBo,2,2. Wahl,1. Wahl\n",
        RANKED,
        TWO,
        None,
    ),
    "brackets in names": (
        "Name,Room [A],Room [B]\nAnn,1,2\n",
        RATINGS,
        "Ann:Room [A]=0,Room [B]=1",
        None,
    ),
    "a comment on a first choice": (
        "Naam,Keuze 1,Keuze 2,Opmerking\nAnn,Kiln,Loom,\nBo,Loom,Kiln,my first choice\n",
        RANKED,
        TWO,
        None,
    ),
    "a stray first line": (
        "first choice; second choice\nNaam,Keuze 1,Keuze 2\nAnn,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED,
        TWO,
        "row 1: skipped as a title",
    ),
    "a stray last line": (
        FORM + "Ann,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED | {"resources": "project\nKiln\nLoom\nPress; closed\n"},
        TWO,
        "'project' was read as the header",
    ),
    "two exports in one": (
        f"{FORM}Ann,Kiln,Loom\n{FORM}Bo,Loom,Kiln\n",
        RANKED,
        TWO,
        "comes again",
    ),
    "ragged with no header": (
        "Ann,Kiln\nBo,Loom,Kiln\n",
        RANKED | {"no_header": True},
        "Ann:Kiln=0 Bo:Kiln=1,Loom=0",
        None,
    ),
    "a bare list of resources": (
        FORM + "Ann,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED | {"resources": "Kiln\nLoom\n"},
        TWO,
        "'Kiln' was read as data",
    ),
    "row numbers as ids": (",Kiln\n0,1\n1,2\n", RATINGS, "0:Kiln=0 1:Kiln=1", None),
    "days as ids": (
        "day,A,B\n2026-03-02,1,\n2026-03-03,2,1\n",
        RATINGS,
        "2026-03-02:A=0 2026-03-03:A=1,B=0",
        None,
    ),
    "an id as the header": ("s1,1,2\ns2,3,1\n", RANKED, "s2:1=1,3=0", "--no-header"),
    "names that end alike": (
        "Nom,Premier choix,Deuxième choix,Avis\nAnn,Kiln,Loom,\nBo,Kiln,,merci\n",
        RANKED,
        "Ann:Kiln=0,Loom=1 Bo:Kiln=0",
        "took",
    ),
    "one question among others": (
        "Name,Class,Rank them\nAnn,3b,Kiln;Loom;\nBo,3b,Loom;Kiln;\n",
        RANKED,
        TWO,
        "best first",
    ),
    "codes above questions": (
        f"Q1,Q2,Q3\n{FORM}Ann,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED | {"agent_column": "Q1", "choice_columns": ["Q2", "Q3"]},
        TWO,
        "second row of the header",
    ),
    "stamps as numbers": (
        "Tijd,Naam,Keuze 1,Keuze 2\n46083.375,Ann,Kiln,Loom\n46084.25,Bo,Loom,Kiln\n",
        RANKED,
        TWO,
        None,
    ),
    "a numbered row twice": (
        "No,Name,Date\n1,Ann,1\n2,Bo,2\n1,Ann,1\n",
        RATINGS,
        "1:Date=0 2:Date=1",
        "Name",
    ),
    "French": ("Nom,Classe,1er vœu,2e vœu\nAnn,3b,Kiln,Loom\nBo,3b,Loom,Kiln\n", RANKED, TWO, None),
    "Japanese": (
        "日時,氏名,第1希望,第2希望\n"
        "2026/03/02 9:00:00,Ann,Kiln,Loom\n2026/03/02 9:01:00,Bo,Loom,Kiln\n",
        RANKED,
        TWO,
        None,
    ),
    "numbered questions": (
        "Q1,Q2,Q3\nAnn,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED,
        TWO,
        "took 'Q2', 'Q3'",
    ),
    "time slots as choices": (
        "Name,Termin 1,Termin 2\nAnn,2026-03-02 09:00,2026-03-03 09:00\n",
        RANKED,
        "Ann:2026-03-02 09:00=0,2026-03-03 09:00=1",
        None,
    ),
    "last year's": (
        "Name,Choice 1,Choice 2,Last year\nAnn,Kiln,Loom,Loom\nBo,Loom,Kiln,Kiln\n",
        RANKED,
        TWO,
        "'Last year' holds resources too",
    ),
    "lists or names": (
        'Name,Wahl\nAnn,"Art, old"\nBo,Art\n',
        RANKED,
        "Ann:Art, old=0 Bo:Art=0",
        "--list-separator ','",
    ),
    **{
        f"a list as {pattern!r}": (
            f'Name,Ranking\nAnn,"{pattern.format("Kiln", "Loom")}"\n'
            f'Bo,"{pattern.format("Loom", "Kiln")}"\n',
            RANKED,
            TWO,
            "best first",
        )
        for pattern in ("{} / {}", "{}\u3001{}", "{}\u2192{}", "1. {}\n2. {}", "['{}', '{}']")
    },
    "a list of numbers": ("Name,Bids\nAnn,3 1\nBo,1 3\n", RANKED, "Ann:1=1,3=0 Bo:1=0,3=1", "best"),
    "a column for each box": (
        "Name,Kiln,Loom\nAnn,Kiln,Loom\nBo,,Loom\n",
        RANKED,
        "Ann:Kiln=0,Loom=0 Bo:Loom=0",
        None,
    ),
    "a resource named as a remark": (
        "Name,Rank [Kiln],Rank [Field notes]\nAnn,2,1\n",
        RANKED,
        "Ann:Field notes=0,Kiln=1",
        None,
    ),
    "a series that shares no answer": (
        "Name,Wahl 1,Wahl 2,Adresse 1,Adresse 2\nAnn,Kiln,Loom,Weg,Ulm\nBo,Loom,Kiln,Hof,Bonn\n",
        RANKED,
        TWO,
        None,
    ),
    "a lesser block": (
        "Name,Choice 1,Choice 2,Photos?,Trips?\nAnn,Kiln,Loom,yes,no\nBo,Loom,Kiln,yes,yes\n",
        RANKED,
        TWO,
        "'Photos?', 'Trips?' were not read",
    ),
    "a skipped rank": (
        "Name,Rank [Kiln],Rank [Loom]\nAnn,1,2\nBo,-99,1\n",
        RANKED,
        "Ann:Kiln=0,Loom=1 Bo:Loom=0",
        "'-99' as no rank",
    ),
    "ranks or marks": (
        "Name,Rank [Kiln],Rank [Loom]\nAnn,1,2\nBo,2,2\n",
        RANKED,
        "Ann:Kiln=0,Loom=1 Bo:Kiln=1,Loom=1",
        "If they are marks",
    ),
    "numbered copies of a question": (
        "Name,Choice,Choice.1,Choice.2\nAnn,A,B,C\nBo,B,C,A\n",
        RANKED,
        "Ann:A=0,B=1,C=2 Bo:A=2,B=0,C=1",
        "took 'Choice' as a choice too",
    ),
    "an address under two names": (
        "Name,Mail,Choice 1\nAnn,a@x.org,Kiln\nAnnie,A@x.org,Kiln\n",
        RANKED,
        "Ann:Kiln=0 Annie:Kiln=0",
        "counts as several agents",
    ),
    "ranks as the header": ("Ann,1,2\nBo,2,1\n", RATINGS, "Bo:1=1,2=0", "--no-header"),
    "a year beside numbered choices": (
        "Name,Year,Top,Next\nAnn,1,4,1\nBo,1,1,7\n",
        RANKED,
        "Ann:1=1,4=0 Bo:1=0,7=1",
        "took 'Top', 'Next' as",
    ),
    "a stranger in a numbered run": (
        "Name,Q1,Q2,Q3\nAnn,19,Kiln,Loom\nBo,21,Loom,Kiln\n",
        RANKED,
        TWO,
        "'Q1' is unlike the choices",
    ),
    "numbered resources": ("Name,1,2\nBo,2,1\n", RATINGS, "Bo:1=1,2=0", None),
    "a row of capacities": (
        "Name,Kiln\nCapacity,2\nAnn,1\n",
        RATINGS,
        "Ann:Kiln=0 Capacity:Kiln=1",
        "row 2: 'Capacity' was read as an id",
    ),
    "an invisible mark": (
        FORM + "Ann,Kiln,\u200eKiln\n",
        RANKED,
        "Ann:Kiln=0,\u200eKiln=1",
        "look alike",
    ),
    "a misspelt list with a default": (
        FORM + "Ann,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED | {"resources": "resource,capacity\nKlin,2\n", "default_capacity": 1},
        TWO,
        "spelled alike",
    ),
}


@pytest.mark.parametrize(("content", "options", "pairs", "warning"), READ.values(), ids=READ)
def test_what_is_read(read, pairs_of, content, options, pairs, warning):
    dataset = read(content, **options)
    assert shown(dataset.market, pairs_of(dataset.market)) == pairs
    if warning:
        assert warning in "\n".join(dataset.warnings)
    else:
        assert dataset.warnings == []


# Two rows of small numbers, the first of which is no header, could be anything.
@pytest.mark.parametrize("name", [name for name in READ if name != "an id as the header"])
def test_the_layout_is_guessed(save, name):
    content, options, *_ = READ[name]
    assert guess_layout(save(content), **options) == options.get("layout", "pairs")


REFUSED = {
    "lists or names": (
        'Name,Wahl\nAnn,"A, B, C"\nBo,"B, D"\nCy,"C, E, F"\nDi,"A, G"\n',
        RANKED,
        "--list-separator",
    ),
    "marks in a grid": ("Name,Like it? [A],Like it? [B]\nAnn,5,1\n", RANKED, "--layout ratings"),
    "years among numbered choices": (
        "Naam,Fase,Eerst,Dan\n" + "".join(f"p{n},{n % 2 + 1},{n},{n + 2}\n" for n in range(1, 12)),
        RANKED,
        "not clear",
    ),
    "crosses as choices": ("Name,A,B,C\nAnn,x,,x\nBo,,x,x\n", RANKED, "--layout ratings"),
    "yes as a choice": ("Name,Room 1,Room 2\nAnn,yes,no\n", RANKED, "--layout ratings"),
    "pairs as choices": ("Who,What,Rank\nAnn,A,1\nAnn,B,2\nBo,B,1\n", RANKED, "--layout pairs"),
    "the same answer twice": (
        MS_FORM + "3,3/3/26 9:00,ann@x.org,Kiln\n4,3/3/26 9:01,,Kiln\n",
        RANKED,
        "'ann@x.org' answered more than once. To count one answer, give --agent-column Email with",
    ),
    "two submissions": (
        "Submission ID,Sent,Name,Choice 1\nx7,3/2/26 9:00,Ann,Kiln\nk2,3/2/26 9:01,Ann,Loom\n",
        RANKED,
        "--keep",
    ),
    "a room on two days": (
        FORM + "Ann,Kiln,\n",
        RANKED | {"resources": "resource,day\nKiln,Mon\nKiln,Tue\n"},
        "--ignore-column",
    ),
    "a web page": ("<html>\n<table><tr><td>Name</td></tr></table>", RANKED, "save it as xlsx"),
    "no header": ("Ann,Kiln,Loom\nBo,Loom,Kiln\nCy,Kiln,Loom\n", RANKED, "--no-header"),
    "pairs with no header": ("Ann,Kiln,0\n", {}, "--no-header"),
    "a form as pairs": (FORM + "Ann,Kiln,Loom\n", {}, "--layout ranked"),
    "words with no scale": ("agent,resource,discomfort\nAnn,Kiln,yes\n", {}, "--scale"),
    "a matrix as choices": ("Name,Kiln,Loom\nAnn,1,2\nBo,2,1\n", RANKED, "--layout ratings"),
    "a grid of words": ("Name,Do you? [A],Do you? [B]\nAnn,yes,no\n", RANKED, "--layout ratings"),
    "two questions": (
        "Naam,Ochtend 1,Ochtend 2,Middag 1,Middag 2\nAnn,A,B,C,D\nBo,B,A,D,C\n",
        RANKED,
        "--choice-column",
    ),
    "a column in doubt": ("Naam,Klas,Eerst,Dan\nAnn,3b,A,B\nBo,3b,B,A\n", RANKED, "not clear"),
    "row numbers": (
        "Name,Lfd,A,B\n" + "".join(f"p{n},{n},1,2\n" for n in range(1, 20)),
        RATINGS,
        "'Lfd' holds numbers unlike",
    ),
    "a matrix turned round": (
        "project,Ann,Bo\nKiln,1,2\n",
        RATINGS | {"resources": "resource\nKiln\n"},
        "--transpose",
    ),
    "no ids": ("Name,Kiln,Loom\n,1,2\n,2,1\n", RATINGS, "row 2: the agent is blank"),
    "a changed answer": (MS_FORM + "3,3/3/26 9:00,ann@x.org,Loom\n", RANKED, "--keep"),
    "ids that join alike": (
        "A,B,Choice 1\nAnn Marie,Ash,Kiln\nAnn,Marie Ash,Kiln\n",
        RANKED | {"agent_column": ["A", "B"]},
        "is also in row 2",
    ),
    "namesakes among the agents": (
        FORM + "Ann,Kiln,Loom\n",
        RANKED | {"agents": "Name,Surname\nAnn,Ash\nAnn,Bay\n"},
        "--agent-column Name --agent-column Surname",
    ),
}


@pytest.mark.parametrize(("content", "options", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_refused(read, content, options, message):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    assert message in str(caught.value)


def test_defaults_fill_blanks_and_unlisted_ids(read):
    dataset = read(
        FORM + "Ann,Kiln,Loom\nBo,Press,Yard\n",
        resources="resource,capacity\nKiln,\nLoom,1\nYard,Unlimited\n",
        default_capacity=3,
        default_demand="2",
        **RANKED,
    )
    assert dataset.market.capacity.tolist() == [3, 1, 3, 10**12]
    assert dataset.market.demand.tolist() == [2, 2]
    assert dataset.demand_given and dataset.capacity_given


def test_a_column_of_groups_that_is_not_read(read):
    form = FORM + "Ann,Kiln,Loom\n"
    dataset = read(form, groups="group,capacity,resources,wing\ng,1,Kiln,h\nh,1,Loom,\n", **RANKED)
    assert "'wing' names groups, but was not read" in dataset.warnings[0]
    rooms, tutors = "resource,tutor\nKiln,A\nLoom,A\n", "tutor,capacity,mail\nA,1,a@x.org\n"
    dataset = read(form, resources=rooms, groups=tutors, **RANKED)
    assert dataset.market.group_tables()[2] == {"Kiln": "A", "Loom": "A"}
    assert "group 'tutor'" in dataset.summary
    turned = read(form, resources=rooms, groups="mail,capacity,tutor\na@x.org,1,A\n", **RANKED)
    assert turned.market.group_tables() == dataset.market.group_tables()
    with pytest.raises(InputError, match="--group-column"):
        read(form, resources=rooms.replace("tutor", "owner"), groups=tutors, **RANKED)


def test_details_are_the_columns_that_nothing_reads(read):
    form = "Name,Phone,Secret,Choice 1\nAnn,555,a,Kiln\nBo,,b,Kiln\n"
    agents = "agent,demand,E-mail\nAnn,1,ann@x.org\nBo,1,\n"
    dataset = read(form, agents=agents, keep_details=True, ignore_columns=["secret"], **RANKED)
    assert dataset.details == {"Ann": {"Phone": "555", "E-mail": "ann@x.org"}, "Bo": {}}
    assert read(form, agents=agents, **RANKED).details is None


def test_a_column_of_places_is_a_capacity_unless_it_says_where(read):
    form, groups = FORM + "Ann,Kiln,Loom\n", "Tutor,Places,Resources\nAsh,4,Kiln\n"
    dataset = read(form, resources="Project,Places\nKiln,3\nLoom,2\n", groups=groups, **RANKED)
    assert dataset.market.capacity.tolist() == [3, 2]
    assert dataset.market.groups.capacity.tolist() == [4]
    assert dataset.warnings == []
    dataset = read(form, resources="Project,Places\nKiln,Yard\nLoom,Attic\n", **RANKED)
    assert not dataset.capacity_given
