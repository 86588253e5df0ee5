"""Files that mean just what they say, however much they resemble something to be guessed at."""

import csv
import io

import pytest

from facilitator import read_market

FORM = "Name,First choice,Second choice\n"
#: The first column holds the agents, and every other a choice.
CHOICES = [
    FORM + 'Ann,"Hall, East","Hall, West"\nBo,"Hall, West",Hall\n',
    FORM + 'Ann,"Art, Design",Design\nBo,Kiln,Art\n',
    FORM + 'Ann,"Thomas, James","James, Lee"\nBo,"Lee, Thomas","Thomas, James"\n',
    FORM + "Ann,Paris > Rome,Rome > Paris\nBo,Rome > Paris,Rome > Oslo\n",
    FORM + 'Ann,"1,1","1,2"\nBo,"2,1","1,1"\n',
    FORM + "Ann,EU,NA\nBo,NA,APAC\n",
    'Name,First choice\nAnn,"Mon, 2 March, 9:00"\nBo,"Tue, 3 March, 9:00"\n',
    'Name,Room\nAnn,"Hall, East"\nBo,"Hall, West"\nCy,Hall\n',
    'Name,Tutor\nA,"Orr, J"\nB,"Lee, K"\nC,"James, Lee"\nD,"Ash, James"\nE,"Fox, T"\nF,"Roe, U"\n',
    'Name,Class\nAnn,"Art, Design"\nBo,Design\n' + "".join(f"p{n},Art\n" for n in range(9)),
    "Name,Room\nAnn,Kiln | Mon\nBo,Loom | Tue\n",
    "Name,Days\nAnn,Mon/Tue\nBo,Tue/Wed\n",
    "Name,Slot\nAnn,2026-03-02 09:00\nBo,2026-03-02 10:00\n",
    "Nombre,Primera,Segunda,Tercera\nAnn,Kiln,Loom,Press\nBo,Loom,Kiln,Yard\n",
    "Name,Erstwahl,Zweitwahl,Ersatz\nAnn,Kiln,Loom,Press\nBo,Kiln,Yard,Loom\n",
    "Name,Erstwahl,Zweitwahl,Ersatz\nAnn,Kiln,Loom,Press\nBo,Kiln,Yard,Shed\n",
    "Name,Favourite,Backup choice\nAnn,Kiln,Loom\nBo,Kiln,Press\n",
    "Name,Top choice,Runner-up\nAnn,Kiln,Loom\nBo,Kiln,Press\n",
    "Name,Main,Backup 1,Backup 2\nAnn,Kiln,Loom,Press\nBo,Loom,Press,Kiln\n",
    "Name,Main,Backup 1,Backup 2\nAnn,7,2,3\nBo,8,3,2\n",
    'Name,Topic\nAnn,"War, Peace and Law"\nBo,"Law, Ethics"\nCy,Ethics\n',
    "Name,Option 1,Option 2,Reserve\nAnn,Kiln,Loom,Press\nBo,Loom,Kiln,Yard\n",
    "Name,Wahl 1,Wahl 2,Ersatz\nAnn,11,12,13\nBo,13,11,12\n",
    "Name,First,Second,Third\nAnn,1,2,3\nBo,2,1,3\n",
    "Nombre,Elige una [Primera],Elige una [Segunda]\nAnn,Kiln,Loom\nBo,Loom,Press\n",
]
#: The first column holds the agents, and only those that are named as choices count.
WITH_OTHERS = [
    "Name,First choice,Friend 1,Friend 2\nAnn,Kiln,Bo,Cy\nBo,Kiln,Cy,Ann\nCy,Loom,Ann,Bo\n",
    "Name,1st room choice,2nd room choice,My room\nAnn,Kiln,Loom,Press\nBo,Press,Kiln,Loom\n",
    "id,Parent,Child,First choice\n1,a@x.org,Ann,Kiln\n2,a@x.org,Bo,Kiln\n",
    "id,Born,Name,First choice\n1,2010-03-02,Ann,Kiln\n2,2011-04-05,Ann,Loom\n",
    "ID,Sent,Mail,Child,Choice 1\n1,3/2/26 9:00,a@x.org,Ann,A\n2,3/2/26 9:02,a@x.org,Bo,A\n",
    "ID,Sent,Class,Choice 1\n1,3/2/26 9:00,3a,A\n2,3/2/26 9:05,3b,A\n3,3/2/26 9:06,3b,A\n",
    "ID,Sent,Name,Class,Choice 1\n1,3/2/26 9:00,Ann,3a,A\n2,3/2/26 9:05,Ann,3b,B\n",
    "ID,Sent,Name,Choice 1\n70012,3/2/26 9:00,Ann,Kiln\n70345,3/2/26 9:05,Ann,Loom\n",
]


@pytest.mark.parametrize("content", [*CHOICES, *WITH_OTHERS])
def test_each_cell_is_one_choice(save, pairs_of, content):
    header, *rows = csv.reader(io.StringIO(content))
    named = [place for place, name in enumerate(header) if "choice" in name.lower()]
    places = named if content in WITH_OTHERS else range(1, len(header))
    expected = {(row[0], row[place]): rank for row in rows for rank, place in enumerate(places)}
    assert pairs_of(read_market(save(content), layout="ranked")) == expected


@pytest.mark.parametrize("stamp", ["", "3/2/2026 9:00,"])
@pytest.mark.parametrize(
    "names",
    [
        ["Room 1 [small]", "Room 1 [large]", "Hall"],
        ["Loom [am]", "Main hall [am]", "Main hall [pm]"],
        ["Rate the morning [Kiln]", "Rate the morning [Loom]", "Rate it [Kiln]", "Rate it [Loom]"],
        ["Fig", "Date"],
    ],
)
def test_each_heading_is_one_resource(save, names, stamp):
    content = f"{stamp and 'Timestamp,'}Name,{','.join(names)}\n{stamp}Ann{',love' * len(names)}\n"
    assert read_market(save(content), layout="ratings", scale="love=0").resources == sorted(names)


def test_named_columns_of_a_grid_may_hold_the_resources(save, pairs_of):
    names = ["Elige una [Primera]", "Elige una [Segunda]"]
    path = save(f"Nombre,{','.join(names)}\nAnn,Kiln,Loom\n")
    market = read_market(path, layout="ranked", choice_columns=names)
    assert pairs_of(market) == {("Ann", "Kiln"): 0, ("Ann", "Loom"): 1}


def test_one_file_gives_pairs_demands_and_capacities(save):
    path = save("agent,resource,discomfort,demand,capacity\na,x,0,2,3\na,y,1,2,1\nb,x,0,1,3\n")
    market = read_market(path, agents=path, resources=path)
    assert (market.demand.tolist(), market.capacity.tolist()) == ([2, 1], [3, 1])
