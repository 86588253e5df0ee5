import csv
import json
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from command_reference import PAGE, commands, reference
from facilitator.cli.main import main

PAIRS = "agent,resource,discomfort\n=1+1,hall,0\nb,hall,0\n=1+1,[red]\x1b[2J,0.1\n"


@pytest.fixture
def solve(tmp_path):
    (tmp_path / "pairs.csv").write_text(PAIRS)
    return lambda *more: CliRunner().invoke(main, ["solve", str(tmp_path / "pairs.csv"), *more])


def test_json_follows_the_contract(solve):
    assert json.loads(solve("--format", "json", "--guarantee", "snh-wb").stdout) == {
        "guarantee": "SNH-WB",
        "cost": "total",
        "bound": None,
        "base_size": 1,
        "size": 2,
        "spent": 0.1,
        "guaranteed_before": {},
        "guaranteed_after": {"=1+1": 1, "b": 1},
        "no_gain": None,
        "extra_places": [],
        "advice": [{"agent": "=1+1", "resource": "[red]\x1b[2J", "discomfort": 0.1, "reasons": []}],
    }


def test_ids_stay_text_on_a_terminal_and_in_a_spreadsheet(solve):
    assert "[red]\\x1b[2J" in solve().stdout
    rows = list(csv.reader(solve("--format", "csv").stdout.splitlines()))
    assert rows == [["agent", "resource", "discomfort"], ["'=1+1", "[red]\x1b[2J", "0.1"]]


@pytest.mark.parametrize("word", ["none", " None "])
def test_none_is_no_bound(solve, word):
    assert solve("--format", "json", "--bound", word).stdout == solve("--format", "json").stdout


def test_no_gain_says_why(solve):
    assert "The bound is too low" in solve("--bound", "0").stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ["--bound", "-1"],
        ["--bound", "20%"],
        ["--guarantee", "SNH"],
        ["--agents", "absent.csv"],
        ["--market", "stored"],
        ["--policy", "main"],
        ["--output", "advice.pdf"],
    ],
)
def test_bad_usage_exits_with_2_and_prints_no_data(solve, arguments):
    result = solve(*arguments)
    assert (result.exit_code, result.stdout, "Error: " in result.stderr) == (2, "", True)


def test_with_no_stack_a_stored_market_is_one_clear_line():
    result = CliRunner().invoke(main, ["advice", "autumn", "main"])
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert "facilitator up" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "kind", "cause"),
    [
        (["advice", "autumn", "main"], 1, "unavailable", "facilitator up"),
        (["solve", "absent.csv"], 2, "input", "absent.csv"),
        (["solve", "--no-such-option"], 2, "input", "--no-such-option"),
        (["no-such-command"], 2, "input", "no-such-command"),
    ],
)
def test_errors_can_be_had_as_json(arguments, code, kind, cause):
    by_option = CliRunner().invoke(main, ["--errors", "json", *arguments])
    by_variable = CliRunner().invoke(main, arguments, env={"FACILITATOR_ERRORS": "json"})
    for result in (by_option, by_variable):
        failure = json.loads(result.stderr)
        assert (result.exit_code, result.stdout, failure["kind"]) == (code, "", kind)
        assert cause in failure["error"]


def test_help_imports_nothing_heavy():
    code = "import sys, facilitator.cli.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numpy", "networkx", "neo4j", "celery", "pydantic", "rich", "matplotlib"}


def test_help_lists_each_command_once_under_its_task():
    shown = CliRunner().invoke(main, ["--help"]).stdout.partition("this message and exit.")[2]
    assert sorted(re.findall(r"^  (\S+)", shown, re.MULTILINE)) == sorted(main.commands)
    assert re.search(
        r"^Say who goes where:\n  allocate .*?^  close ", shown, re.MULTILINE | re.DOTALL
    )
    assert "..." not in shown


def test_every_command_shows_an_example():
    assert [path for path, command in commands() if f"  {path}" not in command.help] == []


def test_the_command_reference_is_current():
    assert PAGE.read_text() == reference(), "run `python tests/command_reference.py`"
