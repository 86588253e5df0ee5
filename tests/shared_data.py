"""The real markets, which are other people's data and live beside the checkout."""

import csv
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def copy_examples(folder):
    """Copy examples/, with the authors' tables where docs/paper.md tells a user to put them."""
    shutil.copytree(ROOT / "examples", folder, ignore=shutil.ignore_patterns("paper"))
    tables = folder / "paper" / "datasets"
    tables.mkdir(parents=True)
    for theirs, ours in {"courses": "course", "students": "lab", "children": "child"}.items():
        (tables / theirs).symlink_to(DATA / ours / "raw")
    return folder


def expected_rows():
    with (DATA / "expected.csv").open(newline="") as file:
        return list(csv.DictReader(file))
