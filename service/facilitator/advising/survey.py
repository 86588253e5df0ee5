"""Comparing a pulled market with the ledger: which policies need a run, and on which parts."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from facilitator.advising.ledger import Entry, Ledger
from facilitator.advising.parts import Facts, Part, bundle_of, digest, split
from facilitator.engine.market import Ints
from facilitator.engine.terms import Terms
from facilitator.errors import InputError
from facilitator.store.connection import Row
from facilitator.store.pulling import Pulled
from facilitator.store.snapshot import OutOfScopeError, Published, Snapshot


class NeedsPartsError(Exception):
    """The work cannot be done without these parts, or without the whole market if none is named."""

    def __init__(self, keys: Collection[str] = ()) -> None:
        self.keys = set(keys)


class Survey:
    """A pulled market in parts. `carried` are the other parts, taken to be as the ledger says."""

    def __init__(
        self, pulled: Pulled, ledger: Ledger, carried: dict[str, Facts], fault: str | None = None
    ) -> None:
        self.pulled, self.ledger, self.fault = pulled, ledger, fault
        self.parts: dict[str, Part] = {}
        try:
            if not fault:
                self.snapshot = Snapshot(pulled)
                self.parts = split(self.snapshot.market, self.snapshot.charges)
        except OutOfScopeError:
            raise NeedsPartsError from None
        except InputError as error:
            if not pulled.is_whole:
                raise NeedsPartsError from None
            self.fault = str(error)
        bundles = set(map(bundle_of, self.parts)) - {""}
        if joined := [key for key in carried if bundle_of(key) in bundles]:
            raise NeedsPartsError(joined)
        self.facts = dict(sorted((carried | {k: p.facts for k, p in self.parts.items()}).items()))
        self.policies = [PolicySurvey(self, row) for row in pulled.policies]

    @property
    def has_orphans(self) -> bool:
        """Whether a policy that no longer exists may have left advice or runs behind."""
        known = set(self.ledger.policies)
        if not self.fault:
            known |= {name or "" for name in self.snapshot.advising_policies}
        return not known <= {policy.name for policy in self.policies}

    @property
    def is_current(self) -> bool:
        return not self.has_orphans and not any(policy.needs_run for policy in self.policies)


@dataclass(eq=False)
class PolicySurvey:
    survey: Survey
    row: Row

    def __post_init__(self) -> None:
        row = self.row
        self.fault = self.survey.fault
        self.name: str = row["name"]
        if not isinstance(self.name, str):
            self.name = row["element"]
            self.fault = f"the policy with elementId {self.name!r} needs a name that is text"
        try:
            self.terms = Terms.parse(row["guarantee"], row["cost"], row["bound"])
        except InputError as error:
            self.fault = f"policy {self.name!r}: {error}"
        self.entry = self.survey.ledger.policies.get(self.name, Entry())
        if row["last_run"] is None:  # a new policy, perhaps under an old name
            self.entry = Entry()

    @property
    def kind(self) -> str:
        """What a solution depends on besides the data. The bound is no part of it."""
        return f"{self.terms.guarantee} {self.terms.cost}"

    @cached_property
    def basis(self) -> str:
        text = self.fault or f"{self.kind} {self.terms.bound} {list(self.survey.facts)}"
        return digest(text.encode())

    @cached_property
    def published(self) -> Published:
        return self.survey.snapshot.published(self.row, self.terms)

    @property
    def needs_run(self) -> bool:
        if self.basis != self.entry.basis or self.row["last_run"] != self.entry.run:
            return True
        if self.entry.error:
            return False
        published = self.published
        flawed = self.row["run"] != self.entry.run or published.strays or published.outdated.any()
        return bool(flawed) or len(self.settled) < len(self.survey.facts)

    def advised(self, part: Part) -> Ints:
        """The positions, within the part, of its published pairs."""
        return np.flatnonzero(self.published.advised[part.pairs])

    @cached_property
    def against(self) -> dict[str, str]:
        """For each part, a digest of its published pairs."""
        carried = {key: share.advice for key, share in self.entry.shares.items()}
        return carried | {key: digest(self.advised(p)) for key, p in self.survey.parts.items()}

    @cached_property
    def settled(self) -> set[str]:
        """The parts whose data and published share are as the last successful run left them."""
        if self.entry.kind != self.kind:
            return set()
        parts, units = self.survey.parts, self.published.units
        return {
            key
            for key, share in self.entry.shares.items()
            if key in self.survey.facts
            and share.advice == self.against[key]
            and (key not in parts or share.units == digest(units[parts[key].agents]))
        }
