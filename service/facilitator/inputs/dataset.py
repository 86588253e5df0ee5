"""All that a set of files says, which is more than the market that they make."""

from dataclasses import dataclass, field
from typing import Any

from facilitator.engine.market import Ints, Market
from facilitator.rules.ruleset import Rules

Attribute = int | float | bool | str | list[str]
#: By id, the attributes that the rules read. Blank ones are left out.
Attributes = dict[str, dict[str, Attribute]]


@dataclass(frozen=True, eq=False)
class Dataset:
    """A market, and what a load needs to merge it into a stored one."""

    market: Market
    #: False where the files have no such column, and 1 is only the default.
    demand_given: bool = False
    capacity_given: bool = False
    #: The pairs that a pairs file marks `inf`.
    impossible: list[tuple[str, str]] = field(default_factory=list)
    #: Whether every absent pair of the market's agents is impossible, not just unmentioned.
    exhaustive: bool = False
    rules: Rules | None = None
    agent_attributes: Attributes = field(default_factory=dict)
    resource_attributes: Attributes = field(default_factory=dict)
    #: With `keep_details`: by agent, the text in the columns that nothing else reads.
    details: dict[str, dict[str, str]] | None = None
    #: One line on which columns were taken as what, and how much was found.
    summary: str = ""
    #: What was logged of guesses and doubts.
    warnings: list[str] = field(default_factory=list)
    #: False where no groups were read, and the market's lack of them says nothing.
    groups_given: bool = False
    #: With `keep_details` and a table of resources: the same as `details`, by resource.
    resource_details: dict[str, dict[str, str]] | None = None
    #: Where the option `unlisted` is given: the market without the pairs that it guessed.
    listed: Market | None = None
    #: Whether there are later choices, and only the first is compatible since no option said more.
    assumes_first_choice: bool = False
    #: From a file of pairs or answers: the indexes of the ends of the pairs that it rules out.
    refused: tuple[Ints, Ints] | None = None
    #: The name of the column that the market's priorities come from.
    priority_column: str | None = None
    #: With `keep_details` and a table of groups: the same as `details`, by group.
    group_details: dict[str, dict[str, str]] | None = None
    #: For "resource" and "group", those of `EXTRA_NAMES` that a column or an option gives.
    extra_given: dict[str, tuple[str, ...]] = field(default_factory=dict)
    #: By table, the options that it was read with.
    reading: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: For a part of a stored market: which of its "agents", "resources" and "pairs" it lists whole.
    whole: frozenset[str] | None = None

    def is_silent_on(self, agent: str, resource: str) -> bool:
        """For a pair that the market lacks: whether it is only unlisted, and not ruled out."""
        if self.refused is None:
            return False
        is_agent = self.refused[0] == self.market.agent_index.get(agent, -1)
        return self.market.resource_index.get(resource, -1) not in self.refused[1][is_agent]

    @property
    def guessed(self) -> int:
        """How many of the market's pairs the option `unlisted` added."""
        return len(self.market.discomfort) - len((self.listed or self.market).discomfort)
