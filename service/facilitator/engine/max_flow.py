"""Maximum flow by Dinic's method, and reachability in its residual graph. Nothing recurses."""

import numpy as np

from facilitator.engine.compiled import Records, compiled
from facilitator.engine.market import Ints, Mask
from facilitator.engine.network import Int32s, Network

#: An arc of the residual graph: where it leads, the arc back, and how much more it can take.
_ARC = np.dtype([("to", np.int32), ("back", np.int32), ("free", np.int32)])


class Residual:
    """The residual graph of a network, once its flow has grown by `gain` to a maximum one.

    The arcs out of a node are `arcs[start[node]:start[node + 1]]`. `reached` has the nodes that
    unmet demand reaches, the nearest first.
    """

    def __init__(self, network: Network) -> None:
        count = len(network.excess)
        self.start = np.zeros(count + 1, np.int64)
        self.arcs: Records = np.empty(2 * len(network.tail), _ARC)
        self._backwards = np.empty(len(network.tail), np.int32)
        _lay_out(network, self.start, self.arcs, self._backwards)
        self.excess = network.excess.copy()
        level, cursor, queue, path = (np.empty(count, np.int32) for _ in range(4))
        self.gain, reached = _maximise(
            self.start, self.arcs, self.excess, level, cursor, queue, path
        )
        self.reached: Int32s = queue[:reached]
        self.short: Mask = level >= 0

    def flow(self) -> Int32s:
        """The flow on each of the network's arcs."""
        flow: Int32s = self.arcs["free"][self._backwards]
        return flow

    def spare(self) -> Mask:
        """The nodes that reach free capacity."""
        spare: Mask = self.excess < 0
        _reach_back(self.start, self.arcs, spare, np.empty(len(spare), np.int32))
        return spare

    def cycles(self, loaded: Mask, agents: int) -> Ints:
        """A number for each node, shared by those on a common cycle. The sink comes last.

        `loaded` marks the agents that the source feeds, and the holders that feed the sink.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        count, free = len(self.excess), self.arcs["free"] > 0
        source, sink = count, count + 1
        owners = np.repeat(np.arange(count, dtype=np.int32), np.diff(self.start))
        links = [
            (owners[free], self.arcs["to"][free]),
            np.broadcast_arrays(source, np.flatnonzero(self.excess > 0)),
            np.broadcast_arrays(np.flatnonzero(loaded[:agents]), source),
            np.broadcast_arrays(np.flatnonzero(self.excess < 0), sink),
            np.broadcast_arrays(sink, np.flatnonzero(loaded[agents:]) + agents),
        ]
        tails, heads = (np.concatenate(ends, dtype=np.int32) for ends in zip(*links, strict=True))
        graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(sink + 1, sink + 1))
        labels: Ints = connected_components(graph, connection="strong")[1]
        return labels


@compiled
def _lay_out(network: Network, start: Ints, arcs: Records, backwards: Int32s) -> None:
    """Sort the arcs by counting. Each node's share is filled from its end back to its start."""
    for index in range(len(backwards)):
        start[network.tail[index]] += 1
        start[network.head[index]] += 1
    for node in range(1, len(start)):
        start[node] += start[node - 1]
    for index in range(len(backwards) - 1, -1, -1):
        tail, head, flow = network.tail[index], network.head[index], network.flow[index]
        start[tail] -= 1
        start[head] -= 1
        there, back = arcs[start[tail]], arcs[start[head]]
        there.to, there.back, there.free = head, start[head], network.limit[index] - flow
        back.to, back.back, back.free = tail, start[tail], flow
        backwards[index] = start[head]


@compiled
def _maximise(
    start: Ints,
    arcs: Records,
    excess: Int32s,
    level: Int32s,
    cursor: Int32s,
    queue: Int32s,
    path: Int32s,
) -> tuple[int, int]:
    """Return the gain, and how many nodes of `queue` the last search reached."""
    gain = 0
    while True:
        reached = 0
        for node in range(len(excess)):
            level[node], cursor[node] = -1, start[node]
            if excess[node] > 0:
                level[node], queue[reached] = 0, node
                reached += 1
        roots, done, level_end, can_grow = reached, 0, reached, False
        while done < reached:
            if done == level_end:
                level_end = reached
                # A wide level is put in the order of memory, where it is read faster.
                if 32 * (reached - done) > len(excess):
                    wide, reached = level[queue[done]], done
                    for node in range(len(excess)):
                        if level[node] == wide:
                            queue[reached] = node
                            reached += 1
            node = queue[done]
            done += 1
            can_grow |= excess[node] < 0
            for index in range(start[node], start[node + 1]):
                arc = arcs[index]
                if arc.free and level[arc.to] < 0:
                    level[arc.to], queue[reached] = level[node] + 1, arc.to
                    reached += 1
        if not can_grow:
            return gain, reached

        # Dead ends are cheaper to find in that order than by walking into them.
        for place in range(reached - 1, -1, -1):
            node = queue[place]
            while excess[node] >= 0 and cursor[node] < start[node + 1]:
                if arcs[cursor[node]].free and level[arcs[cursor[node]].to] == level[node] + 1:
                    break
                cursor[node] += 1
            if excess[node] >= 0 and cursor[node] == start[node + 1]:
                level[node] = -1

        # A blocking flow. The path leaves each of its nodes by the arc at that node's cursor.
        for place in range(roots):
            root = path[0] = queue[place]
            depth = 0
            while excess[root] > 0 and depth >= 0:
                node = path[depth]
                if excess[node] < 0:
                    for step in range(depth):
                        arc = arcs[cursor[path[step]]]
                        arc.free -= 1
                        arcs[arc.back].free += 1
                    excess[node] += 1
                    excess[root] -= 1
                    gain += 1
                    depth = 0
                elif cursor[node] == start[node + 1]:
                    depth -= 1
                    if depth >= 0:
                        cursor[path[depth]] += 1
                elif arcs[cursor[node]].free and level[arcs[cursor[node]].to] == depth + 1:
                    depth += 1
                    path[depth] = arcs[cursor[node]].to
                else:
                    cursor[node] += 1


@compiled
def _reach_back(start: Ints, arcs: Records, marked: Mask, stack: Int32s) -> None:
    """Mark every node that reaches a marked one."""
    height = 0
    for node in range(len(marked)):
        if marked[node]:
            stack[height] = node
            height += 1
    while height:
        height -= 1
        node = stack[height]
        for index in range(start[node], start[node + 1]):
            arc = arcs[index]
            if not marked[arc.to] and arcs[arc.back].free:
                marked[arc.to], stack[height] = True, arc.to
                height += 1
