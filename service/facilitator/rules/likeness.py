"""Which resources an agent might accept beyond its list, judged by what others list with them.

Let A be the 0/1 matrix of listed pairs, and N divide each row by its sum. T = N(A')N(A), with its
diagonal cleared, leads from a resource to those listed with it. The likeness of a pair is its
entry in N(A)T + 0.3 N(A)TT.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from facilitator.engine.market import Ints
from facilitator.tables.numerals import Floats

#: A scipy `csr_array` of 0s and 1s, with a row for each agent and a column for each resource.
PairMatrix = Any

_SECOND_STEP = 0.3
# Likeness is compared in so many parts of 1, so that a float's noise breaks no tie.
_PARTS = 2**36
_BLOCK_CELLS = 2**22


class Ranking(NamedTuple):
    """Agent `agents[i]` has `resources[i]` at `ranks[i]`, from 0. In order of agent and rank."""

    agents: Ints
    resources: Ints
    ranks: Ints


def pair_matrix(agents: ArrayLike, resources: ArrayLike, shape: tuple[int, int]) -> PairMatrix:
    """The matrix with a 1 for each of those pairs of indexes. A repeat counts once."""
    from scipy.sparse import csr_array  # slow to import, and most readings guess nothing

    ends = np.asarray(agents, dtype=np.int64), np.asarray(resources, dtype=np.int64)
    matrix = csr_array((np.ones(len(ends[0])), ends), shape=shape)
    matrix.data[:] = 1
    return matrix


def likeliest(
    listed: PairMatrix, limit: int | None = None, refused: PairMatrix | None = None
) -> Ranking:
    """Each agent's `limit` likeliest resources, of those that it neither listed nor refused.

    A tie goes to the resource that more agents listed, and then to the lower index. Memory grows
    with the pairs given and returned, and time with the resources times the listed pairs.

    >>> listed = pair_matrix([0, 1, 1], [0, 0, 2], shape=(2, 3))
    >>> [part.tolist() for part in likeliest(listed)]
    [[0, 0, 1], [2, 1, 1], [0, 1, 0]]
    """
    height, width = listed.shape
    stated = (listed if refused is None else listed + refused).tocsc()
    kept = int(width - stated.count_nonzero(axis=1).min(initial=width))
    kept = kept if limit is None else min(kept, limit)
    # One integer holds a pair's likeness and its resource's standing in ties. -1 is no pair.
    by_standing = np.lexsort((-np.arange(width), listed.sum(axis=0)))
    standing = np.argsort(by_standing)
    best = np.empty((height, 0), dtype=np.int64)
    for block, likeness in _likeness_by_block(listed) if kept else ():
        keys = np.rint(likeness * _PARTS).astype(np.int64) * width + standing[block]
        keys[stated[:, block].nonzero()] = -1
        best = np.hstack([best, keys])
        if best.shape[1] > kept:
            best.partition(-kept, axis=1)
            best = best[:, -kept:]
    best = np.sort(best, axis=1)[:, ::-1]
    agents, ranks = np.nonzero(best >= 0)
    return Ranking(agents, by_standing[best[agents, ranks] % max(width, 1)], ranks)


def _likeness_by_block(listed: PairMatrix) -> Iterator[tuple[slice, Floats]]:
    """Every agent's likeness to a few resources at a time. T is applied, and never held whole."""
    to_resources, to_agents = _normalised(listed), _normalised(listed.T)
    by_column = to_resources.tocsc()
    diagonal = to_agents.multiply(to_resources.T).sum(axis=1)[:, None]
    width, step = listed.shape[1], max(_BLOCK_CELLS // max(listed.shape), 1)
    for start in range(0, width, step):
        block = slice(start, min(start + step, width))
        one_step = (to_agents @ by_column[:, block]).toarray()
        np.fill_diagonal(one_step[block], 0)
        two_steps = to_agents @ (to_resources @ one_step) - diagonal * one_step
        yield block, to_resources @ (one_step + _SECOND_STEP * two_steps)


def _normalised(matrix: PairMatrix) -> Any:
    return matrix.multiply(1 / np.maximum(matrix.sum(axis=1), 1)[:, None]).tocsr()


def most_listed_with(listed: PairMatrix, agents: Ints, resources: Ints) -> Ints:
    """For each pair, which of the agent's listed resources is most often listed with the pair's.

    A tie goes to the lower index, and -1 says that none ever is.

    >>> listed = pair_matrix([0, 1, 1], [0, 0, 2], shape=(2, 3))
    >>> most_listed_with(listed, np.array([0, 0]), np.array([2, 1])).tolist()
    [0, -1]
    """
    width, listers = listed.shape[1], listed.T.tocsr()
    found = np.full(len(agents), -1)
    asked = np.flatnonzero(np.diff(listed.indptr)[agents])
    asked = asked[np.argsort(resources[asked], kind="stable")]
    distinct, starts = np.unique(resources[asked], return_index=True)
    for resource, pairs in zip(distinct, np.split(asked, starts[1:]), strict=False):
        others = listers.indices[listers.indptr[resource] : listers.indptr[resource + 1]]
        together = np.bincount(listed[others].indices, minlength=width)
        own = listed[agents[pairs]]
        keys = together[own.indices] * width + (width - 1 - own.indices)
        times, from_last = np.divmod(np.maximum.reduceat(keys, own.indptr[:-1]), width)
        found[pairs] = np.where(times > 0, width - 1 - from_last, -1)
    return found
