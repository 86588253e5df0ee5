"""A message names an option as whoever reads the files words it."""

import ast
import re
from dataclasses import fields

import pytest

from facilitator import InputError, read_market
from facilitator.inputs.source import Source
from facilitator.option_names import options_named_by
from facilitator.web.console.reading_form import label
from shared_data import ROOT

TWICE = "Name,First choice,Second choice\n--scale,Kiln,Loom\n--scale,Loom,Kiln\n"


def refusal(path):
    with pytest.raises(InputError) as refused:
        read_market(path, layout="ranked")
    return str(refused.value)


def test_the_console_words_our_options_and_leaves_the_users_text(save):
    path = save(TWICE)
    with options_named_by(label):
        worded = refusal(path)
    assert "agent '--scale' is also in row 2" in worded
    assert "use “If someone answered twice: Keep the first” or" in worded
    assert "use “Who” for each column" in worded
    assert "use --keep first or --keep last. If not, use --agent-column for" in refusal(path)


def test_readers_spell_out_no_flag_and_name_only_real_options():
    package = ROOT / "service/facilitator"
    paths = {p for part in ("inputs", "tables", "rules") for p in (package / part).rglob("*.py")}
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    assert [text for text in texts if re.search(r"(^|\s)--([a-z]|$)", text)] == []
    calls = [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "option"]
    named = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert named
    assert named <= {field.name for field in fields(Source)}
