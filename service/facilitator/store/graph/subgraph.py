"""Some of a market's nodes with their links, unchecked. Nodes go by Neo4j's internal ids."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from facilitator.engine.market import Ints
from facilitator.store.fingerprints import fingerprint


class Role(IntEnum):
    AGENT = 0
    RESOURCE = 1
    GROUP = 2

    @property
    def noun(self) -> str:
        return self.name.lower()


class Kind(IntEnum):
    """What a link stands for, as `cypher/store/pulling.cypher` numbers it."""

    COMPATIBLE = 0
    ACCEPTED = 1
    DECLINED = 2
    IN_GROUP = 3
    RELAXABLE = 4
    GUARANTEES = 5
    HAS_ROOM = 6
    #: Its value is the `advice_kind` of its policy.
    OFFERS = 7
    ADVISES_TO_ENLARGE = 8
    #: Advice of no known policy. That of the others has the kinds above this one.
    ORPHANED_ADVICE = 9


#: The columns of an array of links. An agent owns its relationships, whichever way they point.
NODE, OTHER, KIND, VALUE = range(4)
#: The value of a link whose properties are not what they should be.
BAD = -2
#: The value of `GUARANTEES` is the units before, times this, plus the units after.
UNITS = 100_000_000


def advice_kind(policy: str) -> int:
    return Kind.ORPHANED_ADVICE + max(int(fingerprint(policy), 16) % 2**62, 1)


def links_of(nodes: Any = (), others: Any = (), kind: Any = 0, values: Any = 0) -> Ints:
    links = np.empty((len(nodes), 4), dtype=np.int64)
    for column, numbers in enumerate((nodes, others, kind, values)):
        links[:, column] = numbers
    return links


def joined(links: Iterable[Ints]) -> Ints:
    return np.concatenate([links_of(), *links])


class Node(NamedTuple):
    role: int
    id: Any
    #: With extra places, `[capacity, [places, discomfort]]`.
    units: Any


@dataclass(frozen=True, eq=False)
class Subgraph:
    #: The nodes that were asked for. Those that are not in `nodes` are not in the market.
    scope: Ints
    nodes: dict[int, Node]
    links: Ints
