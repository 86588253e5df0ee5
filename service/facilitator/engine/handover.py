"""How many units a short agent can hand to others, and which nodes carry the rest.

For each such *giver*, search backwards from it for another agent with unmet demand, and move one
unit along the path. The search that fails has visited just the short nodes that would be spare
without the giver. The tight nodes that reach those would be spare too.

Where little demand is unmet, every giver's last search would cross the whole market. So the nodes
of a failed search that carry several guarantees already are remembered as a *core*, with the most
that can flow into them. Once a giver has taken that much, its search has nothing to learn there.
"""

from typing import NamedTuple

import numpy as np

from facilitator.engine.compiled import Records, compiled, inlined
from facilitator.engine.market import Ints, Mask
from facilitator.engine.max_flow import Residual
from facilitator.engine.network import Int32s

#: In place of an agent, for a node that carries no short agent's guarantee, or several.
NOBODY, SEVERAL = -1, -2

#: An arc into a node: where from, its place in the residual graph, and that of the arc back.
_INWARD = np.dtype([(name, np.int32) for name in ("tail", "arc", "back")])
# `seen` is the last search to visit the node, and `core` the giver whose search left its core.
_NODE = np.dtype(
    [("seen", np.int64), ("core_inflow", np.int64)]
    + [(name, np.int32) for name in ("start", "end", "cursor", "taken", "core", "core_size")]
)


class _Trial(NamedTuple):
    arcs: Records
    excess: Int32s
    inward: Records
    nodes: Records
    #: How much more each arc can take for now, and the inward arcs to restore after each giver.
    free: Int32s
    changed: Int32s
    is_changed: Mask
    visited: Int32s
    path: Int32s


def hand_over(residual: Residual, tight: Mask, givers: Ints) -> tuple[Ints, Ints]:
    """Return the units that each giver can hand over, and whose guarantee each node carries."""
    arcs, count = residual.arcs, len(tight)
    trial = _Trial(
        arcs=arcs,
        excess=residual.excess,
        inward=np.empty(len(arcs), _INWARD),
        nodes=np.zeros(count, _NODE),
        free=arcs["free"].copy(),
        changed=np.empty(len(arcs), np.int32),
        is_changed=np.zeros(len(arcs), bool),
        visited=np.empty(count, np.int32),
        path=np.empty(count, np.int32),
    )
    handed, carries = np.zeros(len(givers), np.int64), np.full(count, NOBODY)
    _list_inward(trial, residual.start, residual.reached)
    _hand_over(trial, givers, handed, carries)
    _spread(residual.start, arcs, tight, carries, np.empty(2 * count, np.int32))
    return handed, carries


@compiled
def _list_inward(t: _Trial, start: Ints, short: Int32s) -> None:
    """List the arcs from short nodes to each node: the free ones first, the nearest first.

    A search that takes them in that order mostly walks straight to unmet demand.
    """
    for index in range(len(t.nodes)):
        node = t.nodes[index]
        node.start, node.end, node.core = start[index], start[index], NOBODY
    for is_free in (True, False):
        for tail in short:
            for index in range(start[tail], start[tail + 1]):
                if (t.free[index] > 0) == is_free:
                    head = t.nodes[t.arcs[index].to]
                    entry = t.inward[head.end]
                    entry.tail, entry.arc, entry.back = tail, index, t.arcs[index].back
                    head.end += 1


@compiled
def _hand_over(t: _Trial, givers: Ints, handed: Ints, carries: Ints) -> None:
    search = 0
    for place in range(len(givers)):
        giver, changes, may_skip = givers[place], 0, True
        while True:
            search += 1
            inflow = t.excess[giver] + handed[place]
            depth, visits, core = _search(t, giver, search, inflow if may_skip else -1)
            if depth > 0:
                handed[place] += 1
                changes = _move_unit(t, depth, changes)
            elif core == NOBODY:
                break
            elif t.nodes[core].core_inflow + _inflow(t, visits, search, core) <= inflow:
                break  # no more can enter the core and the visited nodes together
            else:
                may_skip = False

        for change in range(changes):
            entry = t.inward[t.changed[change]]
            t.free[entry.arc], t.free[entry.back] = t.arcs[entry.arc].free, t.arcs[entry.back].free
            t.nodes[entry.tail].taken, t.is_changed[t.changed[change]] = 0, False
        for visit in range(visits):
            carries[t.visited[visit]] = giver if carries[t.visited[visit]] == NOBODY else SEVERAL
        if core == NOBODY:
            search += 1
            _remember_core(t, giver, visits, search, carries)


@inlined
def _search(t: _Trial, giver: int, search: int, inflow: int) -> tuple[int, int, int]:
    """Return the length of a path to unmet demand or -1, the visits, and the core left out.

    It leaves out the first core that it meets into which no more than `inflow` can flow.
    """
    t.nodes[giver].seen, t.nodes[giver].cursor = search, t.nodes[giver].start
    t.path[0] = t.visited[0] = giver
    depth, visits, core = 0, 1, NOBODY
    while depth >= 0:
        node = t.nodes[t.path[depth]]
        if node.cursor == node.end:
            depth -= 1
            continue
        entry = t.inward[node.cursor]
        node.cursor += 1
        tail = t.nodes[entry.tail]
        if not t.free[entry.arc] or tail.seen == search:
            continue
        if core == NOBODY and tail.core != NOBODY and t.nodes[tail.core].core_inflow <= inflow:
            core = tail.core
        if core == NOBODY or tail.core != core:
            depth += 1
            t.path[depth] = t.visited[visits] = entry.tail
            tail.seen, tail.cursor = search, tail.start
            visits += 1
            if t.excess[entry.tail] > tail.taken:
                break
    return depth, visits, core


@inlined
def _move_unit(t: _Trial, depth: int, changes: int) -> int:
    t.nodes[t.path[depth]].taken += 1
    for step in range(depth):
        index = t.nodes[t.path[step]].cursor - 1
        t.free[t.inward[index].arc] -= 1
        t.free[t.inward[index].back] += 1
        if not t.is_changed[index]:
            t.is_changed[index], t.changed[changes] = True, index
            changes += 1
    return changes


@inlined
def _inflow(t: _Trial, visits: int, search: int, core: int) -> int:
    """What could enter the visited nodes before any move, were the core left aside."""
    inflow = 0
    for visit in range(visits):
        node = t.nodes[t.visited[visit]]
        if node.core != core:
            inflow += t.excess[t.visited[visit]]
            for index in range(node.start, node.end):
                tail = t.nodes[t.inward[index].tail]
                if tail.seen != search and tail.core != core:
                    inflow += t.arcs[t.inward[index].arc].free
    return inflow


@inlined
def _remember_core(t: _Trial, giver: int, visits: int, search: int, carries: Ints) -> None:
    """Each node keeps the largest core that it has been in."""
    size = 0
    for visit in range(visits):
        if carries[t.visited[visit]] == SEVERAL:
            t.visited[size] = t.visited[visit]
            t.nodes[t.visited[size]].seen = search
            size += 1
    t.nodes[giver].core_inflow = _inflow(t, size, search, giver)
    for visit in range(size):
        node = t.nodes[t.visited[visit]]
        if node.core_size <= size:
            node.core, node.core_size = giver, size


@compiled
def _spread(start: Ints, arcs: Records, tight: Mask, carries: Ints, stack: Int32s) -> None:
    """Have each tight node carry what the nodes that it reaches do. Each changes at most twice."""
    height = 0
    for node in range(len(carries)):
        if carries[node] != NOBODY:
            stack[height] = node
            height += 1
    while height:
        height -= 1
        node = stack[height]
        for index in range(start[node], start[node + 1]):
            other = arcs[index].to
            is_news = carries[other] != SEVERAL and carries[other] != carries[node]
            if is_news and tight[other] and arcs[arcs[index].back].free:
                carries[other] = carries[node] if carries[other] == NOBODY else SEVERAL
                stack[height] = other
                height += 1
