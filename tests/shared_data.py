"""The real markets, which are other people's data and live beside the checkout."""

import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def expected_rows():
    with (DATA / "expected.csv").open(newline="") as file:
        return list(csv.DictReader(file))
