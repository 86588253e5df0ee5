"""Whoever follows the advice in a refusal or a warning gets the right market, and no more of it."""

import pytest

from facilitator import inspect
from facilitator.option_names import flag

RANKED, RATINGS = {"layout": "ranked"}, {"layout": "ratings", "scale": "1=0,2=1"}
FORM = "Name,First choice,Second choice\n"
BIDS = "agent,resource,discomfort,{}\nAnn,Kiln,0,{}\nAnn,Loom,1,{}\nBo,Kiln,1,{}\nBo,Loom,0,{}\n"
TWO = {("Ann", "Kiln"): 0, ("Ann", "Loom"): 1, ("Bo", "Kiln"): 1, ("Bo", "Loom"): 0}
LESS = {pair: cost for pair, cost in TWO.items() if pair != ("Bo", "Loom")}
SCORES = "agent,resource,score\nAnn,Kiln,0.9\nAnn,Loom,{}\nBo,Kiln,0.2\nBo,Loom,0.8\n"
TICKS = "Name,Kiln,Loom,Chair,Scribe\nAnn,1,2,Chair,\nBo,2,1,,Scribe\n"
#: A file and its options, the options that its message names, and the pairs that those give.
ADVICE = {
    "ranks beside ticks": (TICKS, RANKED, RATINGS | {"choice_columns": ["Kiln", "Loom"]}, TWO),
    "ticks left out": (TICKS, RANKED, RATINGS | {"ignore_columns": ["Chair", "Scribe"]}, TWO),
    "ranks named as choices": (TICKS, RANKED | {"choice_columns": ["Kiln", "Loom"]}, RATINGS, TWO),
    "a grid beside choices": (
        "Name,Choice 1,Choice 2,Rank [Kiln],Rank [Loom]\nAnn,A,B,1,2\nBo,B,A,2,1\n",
        RANKED,
        {"choice_columns": ["Rank [Kiln]", "Rank [Loom]"]},
        TWO,
    ),
    "a survey's ranks beside its ticks": (
        "Name,Rank them,,Your roles?,\n,Kiln,Loom,Chair,Scribe\nAnn,1,2,Chair,\nBo,2,1,,Scribe\n",
        RANKED,
        {"choice_columns": ["Kiln", "Loom"]},
        TWO,
    ),
    "marks beside ticks": (
        "Name,Like it? [Kiln],Like it? [Loom],Role [A],Role [B]\nAnn,5,4,A,\nBo,4,5,,B\n",
        RANKED,
        {"layout": "ratings", "scale": "5=0,4=1", "choice_columns": ["#2", "#3"]},
        TWO,
    ),
    "two grids of ratings": (
        "Name,Rate it [Kiln],Rate it [Loom],Rate your skill [C],Rate your skill [R]\n"
        "Ann,1,2,1,1\nBo,2,1,2,2\n",
        RATINGS,
        {"choice_columns": ["Rate it [Kiln]", "Rate it [Loom]"]},
        TWO,
    ),
    "two series": (
        "Naam,Ochtend 1,Ochtend 2,Middag 1,Middag 2\nAnn,A,B,Kiln,Loom\nBo,B,A,Loom,Kiln\n",
        RANKED,
        {"choice_columns": ["Middag 1", "Middag 2"]},
        TWO,
    ),
    "scores": (
        SCORES.format(0.1),
        {"discomfort_column": "score"},
        {"scale": "0.7..1=0,0..0.7=1"},
        TWO,
    ),
    "scores from 0": (
        SCORES.format(0),
        {"discomfort_column": "score"},
        {"scale": "0.7..1=0,0..0.7=1"},
        TWO,
    ),
    "ranks as discomforts": (
        "agent,resource,discomfort\nAnn,Kiln,1\nAnn,Loom,2\nBo,Kiln,2\nBo,Loom,1\n",
        {},
        {"scale": "1=0,2=1"},
        TWO,
    ),
    "points": (
        "Name,Kiln,Loom\nAnn,70,30\nBo,40,60\n",
        RANKED,
        {"layout": "ratings", "scale": "51..100=0,1..50=1"},
        TWO,
    ),
    "selected": (
        "Name,Your pick: Kiln,Your pick: Loom\nAnn,Selected,\nBo,Selected,Selected\n",
        RANKED,
        {"layout": "ratings", "scale": "selected=0"},
        {("Ann", "Your pick: Kiln"): 0, ("Bo", "Your pick: Kiln"): 0, ("Bo", "Your pick: Loom"): 0},
    ),
    "choices as ratings": (
        FORM + "Ann,1,2\nBo,2,1\n",
        RATINGS,
        RANKED,
        {("Ann", "1"): 0, ("Ann", "2"): 1, ("Bo", "1"): 1, ("Bo", "2"): 0},
    ),
    "a form as pairs": (FORM + "Ann,Kiln,Loom\nBo,Loom,Kiln\n", {}, RANKED, TWO),
    "pairs as a form": (
        "Who,What,Rank\nAnn,Kiln,1\nAnn,Loom,2\nBo,Loom,1\nBo,Kiln,2\n",
        RANKED,
        {"layout": "pairs", "scale": "1=0,2=1", "agent_column": "Who", "resource_column": "What"},
        TWO,
    ),
    "no header": ("Ann,Kiln,Loom\nBo,Loom,Kiln\n", RANKED, {"no_header": True}, TWO),
    "a conflict": (BIDS.format("COI", "", "", "", "advisor"), {}, {"conflict_column": "COI"}, LESS),
    "a no that rules out": (
        BIDS.format("zulässig", 1, 1, 1, 0),
        {},
        {"conflict_column": "zulässig", "conflict_value": "0"},
        LESS,
    ),
    "no conflict": (BIDS.format("COI", "", "", "", "x"), {}, {"ignore_columns": "COI"}, TWO),
    "two words for a conflict": (
        BIDS.format("Konflikt", "nein", "nein", "nein", "ja"),
        {"conflict_column": "Konflikt"},
        {"conflict_value": "ja"},
        LESS,
    ),
    "conflicts in a form": (
        "Name,Choice 1,Choice 2,Avoid\nAnn,Kiln,Loom,none\nBo,Loom,Kiln,Loom\n",
        RANKED,
        {"conflict_column": "Avoid"},
        LESS,
    ),
    "conflicts in a matrix": (
        "Name,Kiln,Loom,Conflicts\nAnn,1,2,\nBo,2,1,Loom\n",
        RATINGS,
        {"conflict_column": "Conflicts"},
        LESS,
    ),
    "sent twice": (
        FORM + "Ann,Loom,\nAnn,Kiln,Loom\nBo,Loom,Kiln\n",
        RANKED,
        {"keep": "last"},
        TWO,
    ),
    "lists": (
        'Name,Wahl\nAnn,"Bar (Fri, late), Door"\nBo,"Bar (Fri, late)"\n',
        RANKED | {"choice_columns": "Wahl"},
        {"list_separator": ","},
        {("Ann", "Bar (Fri, late)"): 0, ("Ann", "Door"): 0, ("Bo", "Bar (Fri, late)"): 0},
    ),
    "an age": (
        "Name,Age,Kiln,Loom\nAnn,2,1,2\nBo,1,2,1\n",
        RATINGS,
        {"ignore_columns": "Age"},
        TWO,
    ),
}


def said(inspection):
    return [*inspection.plan.warnings, *filter(None, [inspection.error])]


@pytest.mark.parametrize(("content", "options", "advice", "pairs"), ADVICE.values(), ids=ADVICE)
def test_following_it(save, pairs_of, content, options, advice, pairs):
    path, given, left = save(content), dict(options), dict(advice)
    while left:  # one message may lead to the next
        messages = said(inspect(path, **given))
        named = [name for name in left if flag(name) in " ".join(messages)]
        assert named, messages
        given |= {name: left.pop(name) for name in named}
    followed = inspect(path, **given)
    assert followed.error is None
    assert pairs_of(followed.dataset.market) == pairs
    assert not set(said(followed)) & {m for m in messages if flag(named[0]) in m}
