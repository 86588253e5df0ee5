"""What the last refresh of a market saw and published, kept as JSON on its tracker."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from facilitator.advising.parts import Facts

# The ledger, parts and solutions are caches. Raise this when their form or meaning changes.
_FORMAT = 1


class Share(NamedTuple):
    """One part's share of a policy's advice."""

    gain: int
    #: Digests of the advised pairs and of the guaranteed units.
    advice: str
    units: str
    #: The advised agents and resources, so that a run can name a pair whose nodes were deleted.
    agents: list[str]
    resources: list[str]


@dataclass
class Entry:
    """A policy's last run, and the shares of its last successful one."""

    run: int | None = None
    #: A digest of the terms and data that the run started from.
    basis: str = ""
    error: str | None = None
    kind: str = ""
    shares: dict[str, Share] = field(default_factory=dict)

    def pairs(self) -> set[tuple[str, str]]:
        return {
            pair
            for share in self.shares.values()
            for pair in zip(share.agents, share.resources, strict=True)
        }


@dataclass
class Ledger:
    #: All parts of the market, unless it could not be split.
    parts: dict[str, Facts] | None = None
    policies: dict[str, Entry] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str | None) -> Self:
        document = json.loads(text or "{}")
        if document.get("format") != _FORMAT:
            return cls()
        parts, policies = document["parts"], document["policies"]
        for entry in policies.values():
            entry["shares"] = {key: Share(*share) for key, share in entry["shares"].items()}
        return cls(
            None if parts is None else {key: Facts(*facts) for key, facts in parts.items()},
            {name: Entry(**entry) for name, entry in policies.items()},
        )

    def text(self) -> str:
        policies = {name: vars(entry) for name, entry in self.policies.items()}
        return json.dumps({"format": _FORMAT, "parts": self.parts, "policies": policies})
