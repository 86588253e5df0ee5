"""Successive cheapest augmenting paths, from one Dijkstra search that never restarts.

Shortest-path trees grow from all agents with unmet demand, on one heap, and `now` is the
distance reached. A node in a tree keeps its distance in `dual`. A node outside keeps there how
far its potential trails `now`. When a tree reaches a resource with room, the path is flipped,
and only the branch that lost its root is dissolved and examined again.

Each resource has a heap of the offers made to it, so that a popular one is never scanned. An
agent's distance only rises, so an old offer is a lower bound, and is renewed when it comes on top.

A cost is three integers compared in order. Agents are the first nodes, resources the rest.
"""

import numpy as np

from facilitator.engine.compiled import compiled
from facilitator.engine.market import Ints, Mask

Key = tuple[int, int, int]

#: Distances above this could overflow when added.
LONGEST = 2**60
_ROOT, _OUTSIDE = -1, -2
_NOT_QUEUED, _READY = -1, -2
_USED, _OFFERED, _IN_TREE = 1, 2, 4
# The columns of `nodes` after the three of the dual. One row is one cache line.
_PARENT, _PLACE, _LEFT, _OFFERS, _FIRST_USED = 3, 4, 5, 6, 7
_ITEM = 3


@compiled
def _key(table: Ints, row: int) -> Key:
    return table[row, 0], table[row, 1], table[row, 2]


@compiled
def _put(table: Ints, row: int, key: Key) -> None:
    table[row, 0], table[row, 1], table[row, 2] = key


@compiled
def _plus(a: Key, b: Key) -> Key:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def _minus(a: Key, b: Key) -> Key:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def _less(a: Key, b: Key) -> bool:
    if a[0] != b[0]:
        return a[0] < b[0]
    return a[1] < b[1] if a[1] != b[1] else a[2] < b[2]


@compiled
def _rise(heap: Ints, base: int, at: int, key: Key, item: int, nodes: Ints, track: bool) -> None:
    """Sift up in the heap that starts at row `base`. With `track`, nodes note their place."""
    while at and _less(key, _key(heap, base + (at - 1) // 2)):
        above = (at - 1) // 2
        _put(heap, base + at, _key(heap, base + above))
        heap[base + at, _ITEM] = heap[base + above, _ITEM]
        if track:
            nodes[heap[base + at, _ITEM], _PLACE] = at
        at = above
    _put(heap, base + at, key)
    heap[base + at, _ITEM] = item
    if track:
        nodes[item, _PLACE] = at


@compiled
def _sink(
    heap: Ints, base: int, size: int, at: int, key: Key, item: int, nodes: Ints, track: bool
) -> None:
    while 2 * at + 1 < size:
        below = 2 * at + 1
        if below + 1 < size and _less(_key(heap, base + below + 1), _key(heap, base + below)):
            below += 1
        if not _less(_key(heap, base + below), key):
            break
        _put(heap, base + at, _key(heap, base + below))
        heap[base + at, _ITEM] = heap[base + below, _ITEM]
        if track:
            nodes[heap[base + at, _ITEM], _PLACE] = at
        at = below
    _put(heap, base + at, key)
    heap[base + at, _ITEM] = item
    if track:
        nodes[item, _PLACE] = at


@compiled
def augment(
    pair_agent: Ints,
    pair_resource: Ints,
    agent_start: Ints,
    resource_start: Ints,
    cost: Ints,
    used: Mask,
    need: Ints,
    room: Ints,
    budget: int,
) -> tuple[Ints, Ints, Ints, bool]:
    """Augment while the first components of the path costs add up to `budget` (-1: no limit).

    The pairs in use at the start must cost nothing. Returns each path's cost, the pairs with a
    cost that the paths flipped, how many had been flipped after each path, and whether the
    search ended because a distance passed `LONGEST`.
    """
    agents, count = len(need), len(need) + len(room)
    nodes = np.zeros((count, 8), np.int64)
    state = np.zeros(len(used), np.uint8)
    offers = np.empty((len(used), 4), np.int64)
    heap = np.empty((count, 4), np.int64)
    # The nodes to examine at `now`, as a ring. Resources with room go to the front.
    ring = np.empty(count + 1, np.int64)
    branch = np.empty(count, np.int64)
    next_used, previous_used = np.empty(len(used), np.int64), np.empty(len(used), np.int64)
    path_costs = np.empty((len(used), 3), np.int64)
    path_ends = np.empty(len(used), np.int64)
    flips = [0 for _ in range(0)]  # empty, with a type that numba can infer
    front = back = heap_size = paths = 0
    now = (0, 0, 0)

    def take(pair: int) -> None:
        resource = agents + pair_resource[pair]
        first = nodes[resource, _FIRST_USED]
        next_used[pair], previous_used[pair] = first, -1
        if first >= 0:
            previous_used[first] = pair
        nodes[resource, _FIRST_USED] = pair
        state[pair] |= _USED

    def release(pair: int) -> None:
        before, after = previous_used[pair], next_used[pair]
        if before >= 0:
            next_used[before] = after
        else:
            nodes[agents + pair_resource[pair], _FIRST_USED] = after
        if after >= 0:
            previous_used[after] = before
        state[pair] &= ~_USED

    def make_ready(node: int) -> None:
        nonlocal front, back
        nodes[node, _PLACE] = _READY
        if node >= agents and nodes[node, _LEFT] > 0:
            front = front - 1 if front else count
            ring[front] = node
        else:
            ring[back] = node
            back = back + 1 if back < count else 0

    def schedule(node: int, key: Key) -> None:
        """See that a node outside the trees is examined at `key` or sooner."""
        nonlocal heap_size
        place = nodes[node, _PLACE]
        if place == _NOT_QUEUED:
            if key == now:
                make_ready(node)
                return
            place = heap_size
            heap_size += 1
        elif place == _READY or not _less(key, _key(heap, place)):
            return
        _rise(heap, 0, place, key, node, nodes, True)

    for node in range(count):
        nodes[node, _PARENT], nodes[node, _PLACE] = _OUTSIDE, _NOT_QUEUED
        nodes[node, _FIRST_USED] = -1
        nodes[node, _LEFT] = need[node] if node < agents else room[node - agents]
        if node < agents and need[node] > 0:
            make_ready(node)
    for pair in range(len(used)):
        if used[pair]:
            take(pair)

    too_long = False
    while front != back or heap_size:
        if front == back:
            now = _key(heap, 0)
            if 0 <= budget < now[0]:
                break
        while heap_size and _key(heap, 0) == now:
            node = heap[0, _ITEM]
            heap_size -= 1
            _sink(heap, 0, heap_size, 0, _key(heap, heap_size), heap[heap_size, _ITEM], nodes, True)
            make_ready(node)
        node = ring[front]
        front = front + 1 if front < count else 0
        nodes[node, _PLACE] = _NOT_QUEUED

        # Find the nearest way into the node from a tree.
        parent, distance = _OUTSIDE, now
        if node >= agents:
            base = resource_start[node - agents]
            while nodes[node, _OFFERS]:
                pair = offers[base, _ITEM]
                agent = pair_agent[pair]
                if state[pair] & _USED or nodes[agent, _PARENT] == _OUTSIDE:
                    state[pair] &= ~_OFFERED
                    nodes[node, _OFFERS] -= 1
                    last = base + nodes[node, _OFFERS]
                    distance, pair = _key(offers, last), offers[last, _ITEM]
                else:
                    distance = _plus(_key(nodes, agent), _key(cost, pair))
                    if distance == _key(offers, base):
                        parent = pair
                        break
                _sink(offers, base, nodes[node, _OFFERS], 0, distance, pair, nodes, False)
        elif nodes[node, _LEFT] > 0:
            parent = _ROOT
        else:
            for pair in range(agent_start[node], agent_start[node + 1]):
                if state[pair] & _USED and nodes[agents + pair_resource[pair], _PARENT] != _OUTSIDE:
                    way = _minus(_key(nodes, agents + pair_resource[pair]), _key(cost, pair))
                    if parent == _OUTSIDE or _less(way, distance):
                        parent, distance = pair, way
        if parent == _OUTSIDE:
            continue
        if max(abs(distance[0]), abs(distance[1])) > LONGEST:
            too_long = True
            break
        due = _plus(distance, _key(nodes, node))
        if due != now:
            schedule(node, due)
            continue

        if node < agents or nodes[node, _LEFT] == 0:
            # The node joins a tree.
            _put(nodes, node, distance)
            nodes[node, _PARENT] = parent
            if parent >= 0:
                state[parent] |= _IN_TREE
            if node >= agents:
                pair = nodes[node, _FIRST_USED]
                while pair >= 0:
                    agent = pair_agent[pair]
                    if nodes[agent, _PARENT] == _OUTSIDE:
                        way = _minus(distance, _key(cost, pair))
                        schedule(agent, _plus(way, _key(nodes, agent)))
                    pair = next_used[pair]
                continue
            for pair in range(agent_start[node], agent_start[node + 1]):
                if not state[pair] & (_USED | _OFFERED):
                    state[pair] |= _OFFERED
                    resource = agents + pair_resource[pair]
                    way = _plus(distance, _key(cost, pair))
                    base = resource_start[resource - agents]
                    _rise(offers, base, nodes[resource, _OFFERS], way, pair, nodes, False)
                    nodes[resource, _OFFERS] += 1
                    if nodes[resource, _PARENT] == _OUTSIDE:
                        schedule(resource, _plus(way, _key(nodes, resource)))
            continue

        # A resource with room is reached. Flip the path, which also cuts it out of the tree.
        if 0 <= budget < now[0]:
            break
        nodes[node, _LEFT] -= 1
        make_ready(node)
        pair, loose = parent, 0
        while pair != _ROOT:
            if state[pair] & _USED:
                release(pair)
                node = agents + pair_resource[pair]
            else:
                take(pair)
                node = pair_agent[pair]
            state[pair] &= ~_IN_TREE
            if cost[pair, 0]:
                flips.append(pair)
            pair = nodes[node, _PARENT]
            if pair == _ROOT:
                nodes[node, _LEFT] -= 1
            if pair != _ROOT or nodes[node, _LEFT] == 0:
                branch[loose] = node
                loose += 1
        _put(path_costs, paths, now)
        path_ends[paths] = len(flips)
        paths += 1
        if budget >= 0:
            budget -= now[0]

        # Dissolve the path's nodes and all that hangs from them.
        while loose:
            loose -= 1
            node = branch[loose]
            _put(nodes, node, _minus(now, _key(nodes, node)))
            if node < agents:
                for pair in range(agent_start[node], agent_start[node + 1]):
                    if state[pair] & _IN_TREE:
                        state[pair] &= ~_IN_TREE
                        branch[loose] = agents + pair_resource[pair]
                        loose += 1
            else:
                pair = nodes[node, _FIRST_USED]
                while pair >= 0:
                    if state[pair] & _IN_TREE:
                        state[pair] &= ~_IN_TREE
                        branch[loose] = pair_agent[pair]
                        loose += 1
                    pair = next_used[pair]
            nodes[node, _PARENT] = _OUTSIDE
            make_ready(node)

    flipped = np.empty(len(flips), np.int64)
    for index, pair in enumerate(flips):
        flipped[index] = pair
    return path_costs[:paths].copy(), flipped, path_ends[:paths].copy(), too_long
