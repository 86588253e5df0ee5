"""The layout is guessed for files whose layout is known."""

import pytest

from facilitator.inputs.layout_guess import guess_layout
from shared_data import DATA, ROOT, needs_data


@pytest.mark.parametrize(
    ("file", "layout"),
    [
        ("pairs.csv", "pairs"),
        ("slots.csv", "pairs"),
        ("form.csv", "ranked"),
        ("ranked.csv", "ranked"),
        ("tutorial/choices.csv", "ranked"),
        ("ratings.csv", "ratings"),
        ("bids.soi", None),
        ("campus/rules.toml", None),
        ("missing.csv", None),
    ],
)
def test_examples_with_no_option(file, layout, caplog):
    assert guess_layout(ROOT / "examples" / file) == layout
    assert caplog.records == []


@needs_data
def test_real_markets_with_no_option():
    assert guess_layout(DATA / "wpi/student_preference.csv") == "ratings"
    assert guess_layout(DATA / "child/raw/preference.csv") == "pairs"
    assert {guess_layout(path) for path in DATA.glob("*/pairs.csv")} == {"pairs"}


def test_a_file_with_errors_has_a_layout_too(save):
    assert guess_layout(save("Name,Choice 1\nAnn,Kiln\nAnn,Loom\n")) == "ranked"
    assert guess_layout(save("agent,resource,discomfort\nAnn,Kiln,much\n")) == "pairs"
    assert guess_layout(save("Who,What,Bid\nAnn,A,yes\nAnn,B,no\nBo,A,yes\n")) == "pairs"
