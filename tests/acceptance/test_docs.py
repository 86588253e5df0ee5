"""Runs what the manual tells a user to run, in a copy of the examples, and checks what it shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from servers import Stack
from shared_data import DATA, ROOT, copy_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python|cypher)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These have tests of their own, or take many minutes.
ELSEWHERE = re.compile(r"(make|docker|git|pip|source) |facilitator down|python -m benchmarks( |$)")
NEED_NO_SERVER = {"choosing.md", "guarantees.md", "inputs.md", "modelling.md", "paper.md"}
LONG = {"paper.md"}
NEEDS_DATA = re.compile(r"examples/(course|lab|child)|paper_figures")


@pytest.fixture
def checkout(tmp_path):
    copy_examples(tmp_path / "checkout" / "examples")
    for folder in ("benchmarks", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / "checkout" / folder)
    return tmp_path / "checkout"


def with_examples(on_servers):
    return [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] if page.name in LONG else [])
        for page in PAGES
        if BLOCK.search(page.read_text()) and on_servers != (page.name in NEED_NO_SERVER)
    ]


@pytest.mark.parametrize("page", with_examples(on_servers=True))
def test_the_examples_run(stack, name, checkout, page):
    if re.search(r"--market demo|'demo'", page.read_text()):
        stack.run("demo")
    run_examples(page, checkout, stack)


@pytest.mark.parametrize("page", with_examples(on_servers=False))
def test_the_examples_run_with_no_server(checkout, tmp_path, page):
    with Stack(tmp_path / "home") as never_started:
        run_examples(page, checkout, never_started)


def run_examples(page, checkout, stack):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(*command):
        result = subprocess.run(
            command,
            cwd=checkout,
            env={**stack.environ, "PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert result.returncode == 0, f"{command[-1]}\n{result.stdout}"
        return result.stdout

    python = []
    for language, code in BLOCK.findall(page.read_text()):
        if NEEDS_DATA.search(code) and not DATA.is_dir():
            continue
        if language == "cypher":
            assert stack.cypher(code), code
        elif language == "python":
            python.append(code)
        else:
            for step in re.split(r"^\$ ", code.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                line, _, shown = step.partition("\n")
                if not ELSEWHERE.match(line):
                    printed = run("bash", "-o", "pipefail", "-c", line)
                    assert is_part_of(shown, printed), f"{line}\n{printed}"
    run(sys.executable, "-c", "\n".join(python))


def is_part_of(shown, printed):
    """As whole lines in a row, whatever the width of their columns. `...` stands for any text."""
    shown, printed = (
        "".join(" ".join(line.split()) + "\n" for line in text.splitlines())
        for text in (shown, printed)
    )
    pattern = ".*?".join(re.escape(part.strip(" ")) for part in shown.split("..."))
    return bool(re.search(f"^{pattern}", printed, re.MULTILINE | re.DOTALL))


@pytest.mark.parametrize(
    ("shown", "holds"),
    [
        ("a  1\nb  2\n", True),
        ("a ...\n...\nd 4\n", True),
        ("a 1\nc 3\n", False),
        ("b 2\na 1\n", False),
        ("a\n", False),
        ("2\n", False),
    ],
)
def test_shown_output_must_have_been_printed(shown, holds):
    assert is_part_of(shown, "Read.\na 1\nb 2\nc 3\nd 4\n") == holds


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
            assert anchor in slugs, f"{target}#{anchor}"
