"""How many units a short agent keeps when it hands over all that others can take."""

import numpy as np

from facilitator.engine.compiled import compiled
from facilitator.engine.market import Ints, Mask
from facilitator.engine.max_flow import Network

#: In place of an agent, for a resource that carries no short agent's guarantee, or several.
NOBODY, SEVERAL = -1, -2


@compiled
def hand_over(
    net: Network, used: Mask, need: Ints, short_resources: Mask, candidates: Ints
) -> tuple[Ints, Ints]:
    """Return the units that each candidate keeps, and whose guarantee each short resource carries.

    For each candidate, search backwards from its resources for another agent with unmet demand,
    and move one unit along the path. The search that fails has visited just the short resources
    that would be spare without the candidate. The moves are then undone.
    """
    pair_agent, pair_resource, agent_start, resource_start, by_resource = net
    kept = np.zeros(len(candidates), np.int64)
    carries = np.full(len(short_resources), NOBODY, np.int64)
    agent_seen = np.zeros(len(need), np.int64)
    resource_seen = np.zeros(len(short_resources), np.int64)
    takes = np.empty(len(need), np.int64)
    given_up_by = np.empty(len(short_resources), np.int64)
    queue = np.empty(len(short_resources), np.int64)
    search = 0
    for index, giver in enumerate(candidates):
        flipped, takers = [giver for _ in range(0)], [giver for _ in range(0)]
        while True:
            search += 1
            agent_seen[giver] = search
            head, tail, slot, end = 0, 0, 0, 0
            agent, taker = giver, -1
            while taker < 0:
                if agent >= 0:
                    for held in range(agent_start[agent], agent_start[agent + 1]):
                        resource = pair_resource[held]
                        if (
                            used[held]
                            and short_resources[resource]
                            and resource_seen[resource] != search
                        ):
                            resource_seen[resource] = search
                            given_up_by[resource] = held
                            queue[tail] = resource
                            tail += 1
                    agent = -1
                elif slot < end:
                    pair = by_resource[slot]
                    slot += 1
                    if not used[pair] and agent_seen[pair_agent[pair]] != search:
                        agent = pair_agent[pair]
                        agent_seen[agent] = search
                        takes[agent] = pair
                        if need[agent] > 0:
                            taker = agent
                elif head < tail:
                    slot, end = resource_start[queue[head]], resource_start[queue[head] + 1]
                    head += 1
                else:
                    break
            if taker < 0:
                break
            need[taker] -= 1
            takers.append(taker)
            while agent != giver:
                held = given_up_by[pair_resource[takes[agent]]]
                used[takes[agent]], used[held] = True, False
                flipped.append(takes[agent])
                flipped.append(held)
                agent = pair_agent[held]

        for resource in queue[:tail]:
            carries[resource] = giver if carries[resource] == NOBODY else SEVERAL
        for pair in range(agent_start[giver], agent_start[giver + 1]):
            kept[index] += used[pair]
        for pair in flipped:
            used[pair] = not used[pair]
        for taker in takers:
            need[taker] += 1
    return kept, carries
