"""Two orders for ids of any kind, the same in every process: one to list, one to break ties."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

# Any number is as even. Another would change who is asked, also in the demo and the docs.
_SALT = 130


def sorted_ids(ids: Sequence[Any]) -> tuple[list[Any], NDArray[np.int64], NDArray[np.int64]]:
    """The ids in order, where each came from, and where each went."""
    kinds = set(map(type, ids))
    plain = kinds in ({str}, {int}) or (
        kinds == {tuple} and set(map(type, chain.from_iterable(ids))) == {str}
    )
    keys = ids if plain else [_sort_key(node) for node in ids]
    order = sorted(range(len(ids)), key=keys.__getitem__)
    rank = np.empty(len(ids), dtype=np.int64)
    rank[order] = np.arange(len(ids))
    return [ids[index] for index in order], np.array(order, dtype=np.int64), rank


def id_text(node: Any) -> str:
    """The id as text. The number 7 in a graph and "7" in a file are the same text."""
    return _sort_key(node) if isinstance(node, frozenset) else str(node)


def tie_key(node: Any) -> int:
    """A hash of the id's text. Ties follow it, so that the alphabet burdens nobody.

    >>> sorted("abcde", key=tie_key), tie_key(7) == tie_key("7")
    (['e', 'd', 'a', 'c', 'b'], True)
    """
    return int(_scrambled(_checksum(node)))


def tie_ranks(ids: list[Any]) -> NDArray[np.int64]:
    """Each id's place in the order of `tie_key`. Write to neither the list nor the result.

    It is cached by the list's identity, as the markets of one run after another share their lists.
    """
    return _tie_ranks(_SameList(id(ids), ids))


@dataclass(frozen=True)
class _SameList:
    address: int
    #: While it is held here, no other list can have its address.
    ids: list[Any] = field(compare=False)


@lru_cache(maxsize=16)
def _tie_ranks(same: _SameList) -> NDArray[np.int64]:
    keys = _scrambled(np.fromiter(map(_checksum, same.ids), np.uint64))
    places = np.arange(len(keys), dtype=np.uint64)
    ranks = np.empty(len(keys), np.int64)
    # Equal keys keep their order, in a fraction of the time of a stable sort.
    ranks[np.argsort(keys << np.uint64(32) | places)] = places
    return ranks


def _checksum(node: Any) -> int:
    return crc32(id_text(node).encode("utf-8", "surrogatepass"), _SALT)


def _scrambled(checksums: Any) -> Any:
    """MurmurHash3's last step, on a number or an array. Alike ids have related checksums."""
    mixed = (checksums ^ checksums >> 16) * 0x85EBCA6B & 0xFFFFFFFF
    mixed = (mixed ^ mixed >> 13) * 0xC2B2AE35 & 0xFFFFFFFF
    return mixed ^ mixed >> 16


def _sort_key(node: Any) -> str:
    # A set's own repr follows the hash seed.
    return repr(sorted(map(_sort_key, node))) if isinstance(node, frozenset) else repr(node)
