"""Maximum allocation by Dinic's method, and reachability in its residual graph.

Nothing here recurses. An unused pair is an arc from its agent to its resource, and a used pair
an arc back. `need` is each agent's unmet demand, and `room` each resource's free capacity.
"""

from typing import NamedTuple

import numpy as np

from facilitator.engine.compiled import compiled
from facilitator.engine.market import Ints, Mask


class Network(NamedTuple):
    """Pairs, sorted by agent, with an index from each side."""

    pair_agent: Ints
    pair_resource: Ints
    agent_start: Ints
    resource_start: Ints
    by_resource: Ints


def network(pair_agent: Ints, pair_resource: Ints, agents: int, resources: int) -> Network:
    resource_start = starts(pair_resource, resources)
    by_resource = _counting_order(pair_resource, resource_start)
    return Network(
        pair_agent, pair_resource, starts(pair_agent, agents), resource_start, by_resource
    )


def starts(groups: Ints, count: int) -> Ints:
    """Where each of `count` groups begins once sorted, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(np.bincount(groups, minlength=count))))


@compiled
def _counting_order(groups: Ints, group_start: Ints) -> Ints:
    cursor = group_start.copy()
    order = np.empty(len(groups), np.int64)
    for index in range(len(groups)):
        order[cursor[groups[index]]] = index
        cursor[groups[index]] += 1
    return order


@compiled
def maximise(net: Network, used: Mask, need: Ints, room: Ints) -> tuple[Mask, Mask]:
    """Grow `used` in place to a maximum allocation. Return the short agents and resources."""
    pair_agent, pair_resource, agent_start, resource_start, by_resource = net
    agents = len(need)
    agent_level = np.empty(agents, np.int64)
    resource_level = np.empty(len(room), np.int64)
    queue = np.empty(agents, np.int64)
    path = np.empty(2 * min(agents, len(room)) + 2, np.int64)
    while True:
        resource_level[:] = -1
        tail = 0
        for agent in range(agents):
            agent_level[agent] = -1
            if need[agent] > 0:
                agent_level[agent] = 0
                queue[tail] = agent
                tail += 1
        roots, head, can_grow = tail, 0, False
        while head < tail:
            agent = queue[head]
            head += 1
            for pair in range(agent_start[agent], agent_start[agent + 1]):
                resource = pair_resource[pair]
                if used[pair] or resource_level[resource] >= 0:
                    continue
                resource_level[resource] = agent_level[agent] + 1
                can_grow |= room[resource] > 0
                for slot in range(resource_start[resource], resource_start[resource + 1]):
                    held = by_resource[slot]
                    if used[held] and agent_level[pair_agent[held]] < 0:
                        agent_level[pair_agent[held]] = resource_level[resource] + 1
                        queue[tail] = pair_agent[held]
                        tail += 1
        if not can_grow:
            return agent_level >= 0, resource_level >= 0

        # A blocking flow. The depth of the path is the level of the node at its end.
        agent_cursor, resource_cursor = agent_start.copy(), resource_start.copy()
        for root in queue[:roots]:
            depth = 0
            while need[root] > 0 and depth >= 0:
                if depth % 2 == 0:
                    agent = pair_agent[path[depth - 1]] if depth else root
                    pair = agent_cursor[agent]
                    if pair == agent_start[agent + 1]:
                        depth -= 1
                        if depth >= 0:
                            resource_cursor[pair_resource[path[depth]]] += 1
                    elif used[pair] or resource_level[pair_resource[pair]] != depth + 1:
                        agent_cursor[agent] += 1
                    else:
                        path[depth] = pair
                        depth += 1
                    continue
                resource = pair_resource[path[depth - 1]]
                slot = resource_cursor[resource]
                if room[resource] > 0:
                    for pair in path[:depth]:
                        used[pair] = not used[pair]
                    room[resource] -= 1
                    need[root] -= 1
                    depth = 0
                elif slot == resource_start[resource + 1]:
                    depth -= 1
                    agent_cursor[pair_agent[path[depth]]] += 1
                else:
                    held = by_resource[slot]
                    if used[held] and agent_level[pair_agent[held]] == depth + 1:
                        path[depth] = held
                        depth += 1
                    else:
                        resource_cursor[resource] += 1


@compiled
def reach_sink(net: Network, used: Mask, room: Ints) -> tuple[Mask, Mask]:
    """The spare agents and resources: those with an alternating path to free capacity."""
    pair_agent, pair_resource, agent_start, resource_start, by_resource = net
    spare_agents = np.zeros(len(agent_start) - 1, np.bool_)
    spare_resources = np.zeros(len(room), np.bool_)
    stack = np.empty(len(room), np.int64)
    height = 0
    for resource in range(len(room)):
        if room[resource] > 0:
            spare_resources[resource] = True
            stack[height] = resource
            height += 1
    while height:
        height -= 1
        resource = stack[height]
        for pair in by_resource[resource_start[resource] : resource_start[resource + 1]]:
            agent = pair_agent[pair]
            if used[pair] or spare_agents[agent]:
                continue
            spare_agents[agent] = True
            for held in range(agent_start[agent], agent_start[agent + 1]):
                if used[held] and not spare_resources[pair_resource[held]]:
                    spare_resources[pair_resource[held]] = True
                    stack[height] = pair_resource[held]
                    height += 1
    return spare_agents, spare_resources
