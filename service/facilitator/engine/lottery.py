"""The numbers that a seed gives to agents and pairs, as `draw` defines them."""

import secrets
from collections.abc import Sequence
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from facilitator.engine.ids import id_text
from facilitator.engine.market import Id, Ints, Market

# No digit, which a spreadsheet might read as a number or date, and no vowel to spell a word with.
_LETTERS = "bcdfghjkmnpqrstvwxz"


def new_seed() -> str:
    """A seed such as `kqzd-mtbw-hxrc`."""
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(3))


def lots(market: Market, seed: str) -> tuple[Ints, Ints]:
    """Each agent's position in the lottery, from 0, and each pair's lot."""
    agents = _tickets(seed, "agent", market.agents)
    resources = _tickets(seed, "resource", market.resources)
    position = np.empty(len(agents), np.int64)
    position[np.argsort(agents, kind="stable")] = np.arange(len(agents))
    # The mixing steps of SplitMix64. A digest for each pair would take longer than the search.
    mixed = agents[market.pair_agent] ^ resources[market.pair_resource]
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return position, (mixed >> np.uint64(32)).astype(np.int64)


def _tickets(seed: str, side: str, ids: Sequence[Id]) -> NDArray[np.uint64]:
    start = f"{seed}\n{side}\n"
    texts = [(start + id_text(each)).encode("utf-8", "surrogatepass") for each in ids]
    digests = b"".join([sha256(text).digest() for text in texts])
    return np.frombuffer(digests, ">u8")[::4].astype(np.uint64)
