"""Successive cheapest augmenting paths, from one Dijkstra search that never restarts.

Shortest-path trees grow from all agents with unmet demand, and `now` is the distance reached. A
node in a tree keeps its distance as its key. A node outside keeps there its *lag*: how far its
potential trails `now`. It is due to join at its distance plus its lag. There are three phases:

- **Grow.** A node that is due joins a tree, and offers its arcs to the nodes outside.
- **Augment.** If that node has free capacity, one unit moves to it along the path instead. A node
  that so loses its parent is an *orphan*.
- **Adopt.** An orphan takes another parent at the same distance, or else leaves the tree and makes
  orphans of its children. No tree grows while there is an orphan.

A key is three integers compared in order. Crossing an arc either way adds a toll of 1 below the
last of them. So no cycle is free, and a parent at the same distance is never a descendant.

No holder is ever scanned, however large. It has a heap of the *offers* over arcs into it, and a
heap of its *holds*: the arcs in use, by which their tails may join. Distances and lags only rise,
so an old entry is a lower bound, and is renewed when it comes on top.

An arc that costs more than `now` cannot matter yet, and most never do. So the dearer arcs sleep,
and are woken a share at a time as `now` passes each *horizon*.

Cheapest paths with potentials are from [1], the three phases on trees that are kept from [2], and
adoption at the same distance from [3]. The last two are about maximum flows, with no costs.

[1] Edmonds and Karp, "Theoretical Improvements in Algorithmic Efficiency for Network Flow
    Problems", Journal of the ACM 19(2), 1972, 248-264.
[2] Boykov and Kolmogorov, "An Experimental Comparison of Min-Cut/Max-Flow Algorithms for Energy
    Minimization in Vision", IEEE Transactions on PAMI 26(9), 2004, 1124-1137.
[3] Goldberg, Hed, Kaplan, Tarjan and Werneck, "Maximum Flows by Incremental Breadth-First
    Search", European Symposium on Algorithms, 2011, 457-468.
"""

from typing import Any, NamedTuple

import numpy as np

from facilitator.engine.compiled import Records, compiled, inlined
from facilitator.engine.market import Ints
from facilitator.engine.network import Int32s, Network

Key = tuple[int, int, int]

#: Distances above this could overflow when added.
LONGEST = 2**60
_ZERO = (0, 0, 0)
_NONE = -1
# In place of the arc to a node's parent, and of its place in the queue.
_ROOT, _OUTSIDE = -1, -2
_NOT_QUEUED, _READY = -1, -2
# An arc's state: it can take more, can give back, is among the offers, among the holds, asleep.
_OPEN, _USED, _OFFERED, _HELD, _ASLEEP = 1, 2, 4, 8, 16
_HORIZONS = 6
# Why `_search` returned.
_FINISHED, _LOG_FULL, _TOO_LONG = range(3)


def _keyed(*fields: str) -> np.dtype[Any]:
    key = [(name, np.int64) for name in ("first", "second", "third")]
    return np.dtype(key + [(name, np.int32) for name in fields], align=True)


_ARC = _keyed("tail", "head")
_ENTRY = _keyed("item")
# One cache line. `own` and `heaps` are where its arcs out begin, and its offers and holds.
_NODE = _keyed(
    "parent", "excess", "own", "own_end", "heaps", "offers", "holds", "child", "next", "previous"
)
# The key is `now`, and the rest are lengths or counts.
_CLOCK = _keyed("queue", "ready", "orphans", "paths", "flips", "horizons_passed")


class _Search(NamedTuple):
    nodes: Records
    arcs: Records
    state: Any
    flow: Int32s
    limit: Int32s
    offers: Records
    holds: Records
    #: The nodes to look at later, as a heap with the place of each, and those to look at now.
    queue: Records
    place: Int32s
    ready: Int32s
    orphans: Int32s
    clock: Records
    horizons: Ints


def augment(
    network: Network, costs: tuple[Ints, Ints, Ints], budget: int
) -> tuple[Ints, Ints, Ints, bool]:
    """Augment while the first components of the path costs add up to `budget` (-1: no limit).

    `costs` has the three components of the first arcs' costs, and arcs in use must cost nothing.
    Returns each path's cost, the arcs with a cost that the paths crossed (`~arc` if backwards),
    how many those were after each path, and whether a distance passed `LONGEST` and ended it.

    Agents 0 and 1 both suit the hall (2), which 0 has. The attic (3) is free, and would cost them
    4 and 7. So the cheapest path gives 1 the hall, and moves 0 to the attic by pair 1:

    >>> tail, head, flow, limit = np.int32([[0, 0, 1, 1], [2, 3, 2, 3], [1, 0, 0, 0], [1] * 4])
    >>> network = Network(tail, head, flow, limit, excess=np.int32([0, 1, 0, -1]))
    >>> cost = np.array([0, 4, 0, 7])
    >>> path_costs, flips, *_ = augment(network, (cost, np.sign(cost), 0 * cost), budget=-1)
    >>> path_costs.tolist(), flips.tolist()
    ([[4, 1, 0]], [1])
    """
    return _run(_begin(network, costs), budget)


def cheapest_flow(network: Network, costs: tuple[Ints, Ints, Ints]) -> tuple[Int32s, Ints, bool]:
    """`augment` with no budget, for its end alone: the cheapest of the maximum flows.

    Returns the flow on each arc, the first two components of each node's distance from unmet
    demand (they mean nothing where that does not reach), and whether a distance passed `LONGEST`.
    """
    search = _begin(network, costs)
    *_, too_long = _run(search, -1)
    return search.flow, np.stack((search.nodes["first"], search.nodes["second"])), too_long


def _begin(network: Network, costs: tuple[Ints, Ints, Ints]) -> _Search:
    count, size = len(network.excess), len(network.tail)
    memory = np.zeros((count + 1) * _NODE.itemsize, np.uint8)
    aligned = memory[-memory.ctypes.data % _NODE.itemsize :][: count * _NODE.itemsize]
    search = _Search(
        nodes=aligned.view(_NODE),
        arcs=np.zeros(size, _ARC),
        state=np.empty(size, np.uint8),
        flow=network.flow.copy(),
        limit=network.limit,
        offers=np.empty(size, _ENTRY),
        holds=np.empty(size, _ENTRY),
        queue=np.empty(count, _ENTRY),
        place=np.full(count, _NOT_QUEUED, np.int32),
        ready=np.empty(count, np.int32),
        orphans=np.empty(count, np.int32),
        clock=np.zeros(1, _CLOCK),
        horizons=_horizons(costs[0]),
    )
    _start(search, network, *costs)
    return search


def _run(search: _Search, budget: int) -> tuple[Ints, Ints, Ints, bool]:
    count, size = len(search.nodes), len(search.arcs)
    # Each path's cost, and its number of flips.
    paths = np.empty(size, _ENTRY)
    logs, outcome = [], _LOG_FULL
    while outcome == _LOG_FULL:
        log = np.empty(2 * count, np.int32)
        outcome, budget = _search(search, budget, paths, log)
        logs.append(log[: search.clock["flips"][0]])
    paths = paths[: search.clock["paths"][0]]
    path_costs = np.stack((paths["first"], paths["second"], paths["third"] // max(count, 1)), 1)
    return path_costs, np.concatenate(logs), paths["item"].cumsum(), outcome == _TOO_LONG


def _horizons(costs: Ints) -> Ints:
    """Rising costs with about as many arcs between each two, and last one that is never passed."""
    sample = costs[:: len(costs) // 1000 + 1]
    sample = np.sort(sample[sample > 0])
    step = len(sample) // _HORIZONS + 1
    return np.array([*sorted(set(sample[step - 1 :: step].tolist())), np.iinfo(np.int64).max])


@compiled
def _start(s: _Search, network: Network, first: Ints, second: Ints, third: Ints) -> None:
    for index in range(len(s.arcs)):
        arc = s.arcs[index]
        arc.tail, arc.head = network.tail[index], network.head[index]
        if index < len(first):
            # All the tolls of a path come to less than one of the third component.
            _put(arc, (first[index], second[index], third[index] * len(s.nodes)))
        is_asleep = arc.first > s.horizons[0]
        s.state[index] = _openings(s.flow[index], s.limit[index]) | _ASLEEP * is_asleep
        s.nodes[arc.tail].own_end += 1
        s.nodes[arc.head].heaps += 1
    own = heaps = 0
    for index in range(len(s.nodes)):
        node = s.nodes[index]
        node.parent, node.excess, node.child = _OUTSIDE, network.excess[index], _NONE
        node.own, own = own, own + node.own_end
        node.own_end, node.heaps, heaps = own, heaps, heaps + node.heaps
    for index in range(len(s.nodes)):
        _wait(s, index, _ROOT if s.nodes[index].excess > 0 else _OUTSIDE, _ZERO)


@compiled
def _search(s: _Search, budget: int, paths: Records, log: Int32s) -> tuple[int, int]:
    """Go on until `log` might not hold another path. Return why it ended, and the budget left."""
    clock = s.clock[0]
    clock.flips = 0
    while clock.flips + len(s.nodes) <= len(log):
        is_orphan, horizon = clock.orphans > 0, s.horizons[clock.horizons_passed]
        if is_orphan:
            clock.orphans -= 1
            index = s.orphans[clock.orphans]
        elif clock.ready or (clock.queue and s.queue[0].first <= horizon):
            index = _next_due(s)
        elif clock.horizons_passed + 1 == len(s.horizons) or 0 <= budget <= horizon:
            return _FINISHED, budget
        else:
            _wake(s)
            continue
        if 0 <= budget < clock.first:
            return _FINISHED, budget

        node = s.nodes[index]
        if is_orphan or node.parent == _OUTSIDE:
            parent, distance = _nearest(s, node)
            if max(abs(distance[0]), abs(distance[1]), abs(distance[2])) > LONGEST:
                return _TOO_LONG, budget
            if is_orphan and _adopt(s, index, parent, distance):
                continue
            if is_orphan or parent == _OUTSIDE or _less(_key(clock), _plus(distance, _key(node))):
                _wait(s, index, parent, distance)
                continue
            if node.excess < 0:
                _augment_path(s, index, parent, paths[clock.paths], log)
                budget -= clock.first if budget >= 0 else 0
                continue
            _grow(s, index, parent, distance)
        _call_held(s, index)
    return _LOG_FULL, budget


@inlined
def _grow(s: _Search, index: int, parent: int, distance: Key) -> None:
    """Join a node to a tree by the arc `parent`, and offer the arcs out of it."""
    node = s.nodes[index]
    _put(node, distance)
    _attach(s, index, parent)
    for arc in range(node.own, node.own_end):
        _offer(s, arc)


@inlined
def _augment_path(s: _Search, index: int, arc: int, path: Records, log: Int32s) -> None:
    """Move a unit from the root to this node's free capacity. Record its cost and its flips."""
    clock = s.clock[0]
    before = clock.flips
    s.nodes[index].excess += 1
    _schedule(s, index, _key(clock))
    while arc != _ROOT:
        is_along = s.arcs[arc].head == index
        above = s.arcs[arc].tail if is_along else s.arcs[arc].head
        s.flow[arc] += 1 if is_along else -1
        s.state[arc] = s.state[arc] & (_OFFERED | _HELD) | _openings(s.flow[arc], s.limit[arc])
        _offer(s, arc)
        if s.nodes[index].parent == arc and not s.state[arc] & (_OPEN if is_along else _USED):
            _orphan(s, index, above)
        if s.arcs[arc].first:
            log[clock.flips] = arc if is_along else ~arc
            clock.flips += 1
        index, arc = above, s.nodes[above].parent
    s.nodes[index].excess -= 1
    if s.nodes[index].excess == 0:
        s.orphans[clock.orphans] = index
        clock.orphans += 1
    _put(path, _key(clock))
    path.item = clock.flips - before
    clock.paths += 1


@inlined
def _adopt(s: _Search, index: int, parent: int, distance: Key) -> bool:
    """Give an orphan a parent at its old distance, or else take it out. Return whether it stays."""
    if parent != _OUTSIDE and _same(distance, _key(s.nodes[index])):
        _attach(s, index, parent)
        return True
    _leave(s, index)
    return False


@inlined
def _nearest(s: _Search, node: Records) -> tuple[int, Key]:
    """The arc of the nearest way into a node from a tree, and its distance."""
    if node.excess > 0:
        return _ROOT, _ZERO
    parent, distance = _OUTSIDE, _ZERO
    while node.offers:
        top = s.offers[node.heaps]
        arc = top.item
        tail = s.nodes[s.arcs[arc].tail]
        if s.state[arc] & _OPEN and tail.parent != _OUTSIDE:
            key = _along(_key(tail), s.arcs[arc])
            if _same(key, _key(top)):
                parent, distance = arc, key
                break
        else:
            s.state[arc] &= ~_OFFERED
            node.offers -= 1
            last = s.offers[node.heaps + node.offers]
            key, arc = _key(last), last.item
        _sink(s.offers, node.heaps, node.offers, key, arc)
    for arc in range(node.own, node.own_end):
        if s.state[arc] & _USED and s.nodes[s.arcs[arc].head].parent != _OUTSIDE:
            key = _against(_key(s.nodes[s.arcs[arc].head]), s.arcs[arc])
            if parent == _OUTSIDE or _less(key, distance):
                parent, distance = arc, key
    return parent, distance


@inlined
def _offer(s: _Search, arc: int) -> None:
    """Offer an arc out of a tree to its head, unless it is full, asleep or on offer already."""
    if s.state[arc] & (_OPEN | _OFFERED | _ASLEEP) == _OPEN:
        s.state[arc] |= _OFFERED
        head = s.nodes[s.arcs[arc].head]
        key = _along(_key(s.nodes[s.arcs[arc].tail]), s.arcs[arc])
        _rise(s.offers, head.heaps, head.offers, key, arc)
        head.offers += 1
        if head.parent == _OUTSIDE:
            _schedule(s, s.arcs[arc].head, _plus(key, _key(head)))


@inlined
def _wake(s: _Search) -> None:
    """Wake the arcs up to the next horizon."""
    s.clock[0].horizons_passed += 1
    horizon = s.horizons[s.clock[0].horizons_passed]
    for arc in range(len(s.arcs)):
        if s.state[arc] & _ASLEEP and s.arcs[arc].first <= horizon:
            s.state[arc] &= ~_ASLEEP
            if s.nodes[s.arcs[arc].tail].parent != _OUTSIDE:
                _offer(s, arc)


@inlined
def _call_held(s: _Search, index: int) -> None:
    """Schedule the nodes that are due to join below this one, and itself for the next of them."""
    node = s.nodes[index]
    while node.holds:
        top = s.holds[node.heaps]
        key, arc = _key(top), top.item
        tail = s.nodes[s.arcs[arc].tail]
        waits = s.state[arc] & _USED != 0 and tail.parent == _OUTSIDE
        if waits:
            key = _against(_key(tail), s.arcs[arc])
        if _same(key, _key(top)):
            if waits:
                due = _plus(key, _key(node))
                later = node.holds > 1 and _less(_key(s.clock[0]), due)
                _schedule(s, index if later else s.arcs[arc].tail, due)
                if later:
                    break
            s.state[arc] &= ~_HELD
            node.holds -= 1
            last = s.holds[node.heaps + node.holds]
            key, arc = _key(last), last.item
        _sink(s.holds, node.heaps, node.holds, key, arc)


@inlined
def _wait(s: _Search, index: int, parent: int, distance: Key) -> None:
    """See that a node outside is looked at when its nearest way in is due, or any later one."""
    node = s.nodes[index]
    for arc in range(node.own, node.own_end):
        if s.state[arc] & (_USED | _HELD) == _USED:
            s.state[arc] |= _HELD
            head = s.nodes[s.arcs[arc].head]
            _rise(s.holds, head.heaps, head.holds, _against(_key(node), s.arcs[arc]), arc)
            head.holds += 1
    if parent != _OUTSIDE:
        _schedule(s, index, _plus(distance, _key(node)))


@inlined
def _leave(s: _Search, index: int) -> None:
    """Take an orphan out of its tree."""
    node, now = s.nodes[index], _key(s.clock[0])
    lag = _minus(now, _key(node))
    # One of many agents at a resource lags as far as its best move elsewhere allows. So it stays
    # out while the resource comes and goes, until that move is worth making.
    came_by = s.arcs[max(node.parent, 0)]
    has_no_arc_in = index + 1 < len(s.nodes) and s.nodes[index + 1].heaps == node.heaps
    if node.parent != _ROOT and s.nodes[came_by.head].holds > 2 and has_no_arc_in:
        lag = (LONGEST, 0, 0)
        for arc in range(node.own, node.own_end):
            if s.state[arc] & _OPEN:
                head = s.nodes[s.arcs[arc].head]
                behind = _key(head) if head.parent == _OUTSIDE else _minus(now, _key(head))
                if _less(_along(behind, s.arcs[arc]), lag):
                    lag = _along(behind, s.arcs[arc])
    _put(node, lag)
    node.parent = _OUTSIDE
    while node.child != _NONE:
        _orphan(s, node.child, index)


@inlined
def _openings(flow: int, limit: int) -> int:
    return _OPEN * (flow < limit) | _USED * (flow > 0)


@inlined
def _attach(s: _Search, index: int, parent: int) -> None:
    node = s.nodes[index]
    node.parent = parent
    if parent != _ROOT:
        above = s.nodes[s.arcs[parent].tail + s.arcs[parent].head - index]
        node.next, node.previous = above.child, _NONE
        if above.child != _NONE:
            s.nodes[above.child].previous = index
        above.child = index


@inlined
def _orphan(s: _Search, index: int, above: int) -> None:
    node, clock = s.nodes[index], s.clock[0]
    if node.previous == _NONE:
        s.nodes[above].child = node.next
    else:
        s.nodes[node.previous].next = node.next
    if node.next != _NONE:
        s.nodes[node.next].previous = node.previous
    s.orphans[clock.orphans] = index
    clock.orphans += 1


@inlined
def _schedule(s: _Search, index: int, key: Key) -> None:
    """See that a node is looked at by `key`."""
    clock, at = s.clock[0], s.place[index]
    if at == _NOT_QUEUED and not _less(_key(clock), key):
        s.place[index], s.ready[clock.ready] = _READY, index
        clock.ready += 1
    elif at == _NOT_QUEUED:
        clock.queue += 1
        _rise_in_queue(s.queue, s.place, clock.queue - 1, key, index)
    elif at != _READY and _less(key, _key(s.queue[at])):
        _rise_in_queue(s.queue, s.place, at, key, index)


@inlined
def _next_due(s: _Search) -> int:
    clock = s.clock[0]
    if clock.ready:
        clock.ready -= 1
        index: int = s.ready[clock.ready]
    else:
        _put(clock, _key(s.queue[0]))
        index = s.queue[0].item
        clock.queue -= 1
        key, item, at = _key(s.queue[clock.queue]), s.queue[clock.queue].item, 0
        while True:
            below = _lesser_child(s.queue, 0, clock.queue, at, key)
            if below == _NONE:
                break
            s.queue[at] = s.queue[below]
            s.place[s.queue[at].item], at = at, below
        _put(s.queue[at], key)
        s.queue[at].item, s.place[item] = item, at
    s.place[index] = _NOT_QUEUED
    return index


@inlined
def _rise_in_queue(queue: Records, place: Int32s, at: int, key: Key, item: int) -> None:
    while at and _less(key, _key(queue[(at - 1) >> 2])):
        queue[at] = queue[(at - 1) >> 2]
        place[queue[at].item], at = at, (at - 1) >> 2
    _put(queue[at], key)
    queue[at].item, place[item] = item, at


@inlined
def _rise(heap: Records, base: int, at: int, key: Key, item: int) -> None:
    """Sift up in the heap that starts at `base`. Each entry has four below it."""
    while at and _less(key, _key(heap[base + ((at - 1) >> 2)])):
        heap[base + at] = heap[base + ((at - 1) >> 2)]
        at = (at - 1) >> 2
    _put(heap[base + at], key)
    heap[base + at].item = item


@inlined
def _sink(heap: Records, base: int, size: int, key: Key, item: int) -> None:
    """Replace the top of the heap."""
    at = 0
    while True:
        below = _lesser_child(heap, base, size, at, key)
        if below == _NONE:
            break
        heap[base + at] = heap[base + below]
        at = below
    _put(heap[base + at], key)
    heap[base + at].item = item


@inlined
def _lesser_child(heap: Records, base: int, size: int, at: int, key: Key) -> int:
    least = _NONE
    for below in range(4 * at + 1, min(4 * at + 5, size)):
        if _less(_key(heap[base + below]), key):
            least, key = below, _key(heap[base + below])
    return least


@inlined
def _key(row: Records) -> Key:
    return row.first, row.second, row.third


@inlined
def _put(row: Records, key: Key) -> None:
    row.first, row.second, row.third = key


@inlined
def _along(key: Key, arc: Records) -> Key:
    return key[0] + arc.first, key[1] + arc.second, key[2] + arc.third + 1


@inlined
def _against(key: Key, arc: Records) -> Key:
    return key[0] - arc.first, key[1] - arc.second, key[2] - arc.third + 1


@inlined
def _plus(a: Key, b: Key) -> Key:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def _minus(a: Key, b: Key) -> Key:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _same(a: Key, b: Key) -> bool:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@inlined
def _less(a: Key, b: Key) -> bool:
    # Without branches, which the processor would guess wrongly.
    return a[0] < b[0] + (a[1] < b[1] + (a[2] < b[2]))
