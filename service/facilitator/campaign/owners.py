"""What the owners of resources and groups have been asked, and what their answers make of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from facilitator.campaign.causes import Cause
from facilitator.campaign.records import ExtraRequest
from facilitator.campaign.states import HELD, State
from facilitator.engine.results import Holder


@dataclass(frozen=True)
class Owners:
    #: By rising number.
    requests: Sequence[ExtraRequest] = ()

    @cached_property
    def held(self) -> list[ExtraRequest]:
        """A holder has at most one."""
        return [each for each in self.requests if each.state in HELD]

    @cached_property
    def grants(self) -> dict[Holder, list[ExtraRequest]]:
        grants: dict[Holder, list[ExtraRequest]] = {}
        for each in self.requests:
            if each.state is State.ACCEPTED:
                grants.setdefault(each.holder, []).append(each)
        return grants

    @cached_property
    def ceilings(self) -> dict[Holder, int]:
        """The most that an owner would take who has granted less than was asked, or nothing."""
        return {
            each.holder: each.capacity + (each.granted or 0)
            for each in self.requests
            if each.sets_ceiling and not each.forgiven
        }

    @property
    def stopped(self) -> set[Holder]:
        return {each.holder for each in self.requests if each.stop_asking}

    @property
    def withdrawn_by_staff(self) -> set[Holder]:
        barring = (each for each in self.requests if each.cause_code is Cause.BY_STAFF)
        return {each.holder for each in barring if not each.forgiven}

    @property
    def missed(self) -> Counter[Holder]:
        """How many requests ran out before their letter went."""
        return Counter(each.holder for each in self.requests if each.letter == "missed")

    @cached_property
    def _overtaken(self) -> set[int]:
        """The requests after which their owner has answered one about a lower capacity."""
        numbers, lowest = set[int](), dict[Holder, int]()
        for each in reversed(self.requests):
            if (later := lowest.get(each.holder, each.capacity)) < each.capacity:
                numbers.add(each.number)
            if each.is_answered:
                lowest[each.holder] = min(later, each.capacity)
        return numbers

    def in_force(self, holder: Holder, stored: int) -> Iterator[ExtraRequest]:
        """The holder's grants that are not void, given the capacity in the data.

        A grant is from one capacity to another, so data that includes it adds nothing. It is void
        if the capacity has since fallen below the first. It stays void once the owner has answered
        about that lower capacity, or a reload could give it more than it last agreed to.
        """
        capacity = stored
        for grant in self.grants.get(holder, ()):
            if capacity >= grant.capacity and grant.number not in self._overtaken:
                capacity = max(capacity, grant.total)
                yield grant

    def capacity(self, holder: Holder, stored: int) -> int:
        """That of the data, with the grants in force."""
        return max([stored, *(grant.total for grant in self.in_force(holder, stored))])
