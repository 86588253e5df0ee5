"""One order for ids of any kind, the same in every process."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray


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


def _sort_key(node: Any) -> str:
    # A set's own repr follows the hash seed.
    return repr(sorted(map(_sort_key, node))) if isinstance(node, frozenset) else repr(node)
