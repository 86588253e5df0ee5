import pytest

from exhaustive import ALL_KINDS, place, with_extra
from facilitator.analysis.occupancy import occupancy


@pytest.mark.parametrize("kind", ALL_KINDS)
def test_full_and_helps_are_true_by_the_definitions(kind):
    for seed in range(10):
        data = with_extra(seed, kind)
        largest, found = data.largest(), occupancy(data.market()).holders
        for each in found:
            name = each.resource or each.group
            loads = {data.load(name, chosen) for chosen in largest}
            assert (each.filled in loads, each.is_full) == (True, loads == {each.capacity})
            assert each.helps == (data.size({place(name, 1)}) > data.size())
            assert each.wanted == sum(
                min(demand, data.load(name, {p for p in data.compatible if p[0] == agent}))
                for agent, demand in data.demand.items()
            )
            assert (each.within, each.extra_places) == (
                data.above.get(name),
                data.extra.get(name, [0])[0],
            )
        assert len(found) == len(data.capacity | data.limits)
