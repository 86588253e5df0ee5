"""The named queries in `cypher/store`, loaded once."""

import re
from enum import Enum
from functools import cache
from importlib.resources import files

CYPHER = files("facilitator_cypher")
_READS_MARKET_DATA = re.compile("Agent|Resource|RELAXABLE|GUARANTEES")
# These only look single pairs up by their ids, so one plan serves a market of any size.
_BY_PAIR = {"set_pair_at_once", "give_advice", "withdraw_advice"}


class Side(Enum):
    """One side of a market: its label, and the property that holds its units."""

    AGENT = ("Agent", "demand")
    RESOURCE = ("Resource", "capacity")

    def __init__(self, label: str, units: str) -> None:
        self.label, self.units, self.noun = label, units, label.lower()
        self.plural = f"{self.noun}s"
        #: The property of a `Market` that lists which of these nodes' properties are ours.
        self.attributes = f"{self.noun}_attributes"


@cache
def store_queries() -> dict[str, str]:
    named: dict[str, str] = {}
    for file in CYPHER.joinpath("store").iterdir():
        _, *pieces = re.split(r"^// name: (\w+)\n", file.read_text("utf-8"), flags=re.MULTILINE)
        named.update(zip(pieces[::2], pieces[1::2], strict=True))
    # `<name>` stands for the text of that query.
    return {
        name: re.sub(r"<(\w+)>", lambda found: named.get(found[1], found[0]), text)
        for name, text in named.items()
    }


@cache
def query(name: str, side: Side = Side.AGENT) -> str:
    """A query's text. Users' text never enters it: that travels in parameters."""
    other = Side.RESOURCE if side is Side.AGENT else Side.AGENT
    text = store_queries()[name].replace("<Side>", side.label).replace("<Other>", other.label)
    # Planning takes longer than a small run. Our own records are few, and their counts keep
    # changing enough for Neo4j to plan anew, to no gain.
    replan = "default" if _READS_MARKET_DATA.search(text) and name not in _BY_PAIR else "skip"
    return f"CYPHER 5 replan={replan}\n" + text.replace("<units>", side.units)
