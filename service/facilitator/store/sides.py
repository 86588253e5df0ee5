"""The two sides of a market, as the graph names them."""

from enum import Enum


class Side(Enum):
    """One side of a market: its label, and the property that holds its units."""

    AGENT = ("Agent", "demand")
    RESOURCE = ("Resource", "capacity")

    def __init__(self, label: str, units: str) -> None:
        self.label, self.units, self.noun = label, units, label.lower()
        self.plural = f"{self.noun}s"
        #: The properties of a `Market` that list which of these nodes' properties are ours.
        self.attributes, self.details = f"{self.noun}_attributes", f"{self.noun}_details"
