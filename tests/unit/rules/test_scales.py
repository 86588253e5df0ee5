import math

import numpy as np
import pytest

from facilitator import InputError
from facilitator.rules.scales import Scale
from facilitator.tables.numerals import Notation


@pytest.mark.parametrize(
    ("scale", "value", "discomfort"),
    [
        ("0.7..1=0,0.4..0.7=1", "0.7", 0),
        ("0.4..0.7=1,0.7..1=0", "0.7", 1),
        ("0,7..1=0;0,4..0,7=1,5", "0.5", 1.5),
        ("80..100=0,50..80=1", "79.5", 1),
        ("1=0,0.5..1=1", "1", 0),
        ("-1.5..-0.5=2", "-1", 2),
        ("0.9..inf=0", "12", 0),
        ("1..1000000=2", "99999", 2),
        ("4..5=0,2..3=1", "4.5", math.inf),
        ("4.0..5=0", "4.5", 0),
    ],
)
def test_ranges(scale, value, discomfort):
    assert Scale.parse(scale)[value] == discomfort
    assert np.fmin(Scale.parse(scale).lookup([value], Notation()), np.inf) == [discomfort]


@pytest.mark.parametrize("scale", ["0..0.6=0,0.5..1=1", "2=1,1..3=0", "1..3=0,3=1"])
def test_a_value_has_one_discomfort(scale):
    with pytest.raises(InputError, match="two discomforts"):
        Scale.parse(scale)
