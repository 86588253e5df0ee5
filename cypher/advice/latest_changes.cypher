// The pairs that a policy's last ten runs with changes added and withdrew, newest first.
MATCH (:Policy {market: $market, name: $policy})-[:HAS_RUN]->(run:Run)
WHERE run.added + run.withdrawn > 0
WITH run ORDER BY run.number DESC LIMIT 10
UNWIND [i IN range(0, run.added - 1) | ['added', run.added_agents[i], run.added_resources[i]]]
     + [i IN range(0, run.withdrawn - 1) |
        ['withdrawn', run.withdrawn_agents[i], run.withdrawn_resources[i]]] AS row
RETURN run.number AS run, run.finished AS at, row[0] AS change, row[1] AS agent, row[2] AS resource
ORDER BY run DESC, change, agent, resource
