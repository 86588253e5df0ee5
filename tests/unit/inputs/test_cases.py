"""The shapes that forms and platforms export, through the command."""

import json
import shlex
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from facilitator.cli.inspect import inspect
from facilitator.cli.main import main
from facilitator.inputs.layout_guess import guess_layout

CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text(encoding="utf-8"))


def run(*arguments):
    return CliRunner().invoke(main, [*arguments, "--format", "json"], catch_exceptions=False)


@pytest.fixture(params=CASES)
def case(request, save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in CASES[request.param]["files"].items():
        save(content, name)
    return CASES[request.param]


def test_a_case_is_read_right_or_refused(case):
    result = run("solve", *case["arguments"])
    if result.exit_code:
        assert result.exit_code == 2
        assert "refusal" in case, result.stderr
        assert [word for word in case["refusal"] if word not in result.stderr] == []
        return
    *warnings, summary = result.stderr.splitlines()
    assert summary.startswith(f"Read {case['arguments'][0]}")
    advice = json.loads(result.stdout)
    if [advice["base_size"], advice["size"], advice["spent"]] != case.get("result"):
        assert any(all(word in line for word in case["warning"]) for line in warnings)


def test_the_layout_of_a_case_with_a_result_is_guessed(case):
    options = inspect.make_context("inspect", list(case["arguments"])).params
    del options["output_format"]
    if "result" in case and not options["pairs"].endswith(".toml"):
        assert guess_layout(**options) == (options["layout"] or "pairs")


def test_the_options_that_inspect_gives_change_nothing(case):
    solved, inspected = (run(command, *case["arguments"]) for command in ("solve", "inspect"))
    plan = json.loads(inspected.stdout)
    assert inspected.exit_code == solved.exit_code
    assert plan["tables"][0]["columns"]
    if not solved.exit_code:
        pinned = run("solve", case["arguments"][0], *shlex.split(plan["arguments"]))
        assert pinned.stdout == solved.stdout
        assert "If that is wrong" not in pinned.stderr
