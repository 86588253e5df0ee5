// name: stored_policies
MATCH (p:Policy {market: $market})
USING INDEX SEEK p:Policy(market)
CALL (p) { MATCH (p)-[:HAS_RUN]->(run:FacilitatorRun) RETURN max(run.number) AS last_run }
RETURN id(p) AS node, elementId(p) AS element, p.name AS written_name,
       [key IN $settings | p[key]] AS written, p.run AS run, last_run
ORDER BY written_name

// name: set_policy
MERGE (p:Policy {market: $market, name: $policy})
SET p += $properties

// name: lock_policy
// Publishing holds this lock, so a reader that takes it sees the advice of one run.
MATCH (p:Policy {market: $market, name: $policy})
SET p.facilitator_lock = true
REMOVE p.facilitator_lock
RETURN p.name AS name

// name: policy_states
MATCH (m:Market) WHERE $market IS NULL OR m.name = $market
MATCH (p:Policy {market: m.name})
WITH m, p, p.run AS published
OPTIONAL MATCH (p)-[:HAS_RUN]->(run:FacilitatorRun) WHERE run.number = published
RETURN m.name AS market, p.name AS policy, [key IN $settings | p[key]] AS settings,
       coalesce(p.state, 'pending') AS state, p.cause AS cause,
       coalesce(datetime().epochSeconds - p.state_since.epochSeconds, 0) AS age_seconds,
       run.number AS run, run.base_size AS base_size, run.size AS size, run.spent AS spent
ORDER BY market, policy

// name: delete_policies
MATCH (p:Policy {market: $market}) WHERE $policy IS NULL OR p.name = $policy
CALL (p) { MATCH (p)-[g:GUARANTEES|HAS_ROOM|ADVISES_TO_ENLARGE]->() DELETE g }
CALL (p) { MATCH (p)-[:HAS_RUN]->(run:FacilitatorRun) DETACH DELETE run }
REMOVE p:Policy, p.market, p.state, p.state_since, p.cause, p.run
SET p += $settings
WITH p WHERE labels(p) = [] AND all(key IN keys(p) WHERE key = 'name') AND NOT EXISTS { (p)--() }
DELETE p

// name: remove_orphans
// What policies that no longer exist have left behind.
WITH COLLECT { MATCH (p:Policy {market: $market}) WHERE p.name IS NOT NULL RETURN p.name } AS names
CALL (names) {
  MATCH (a:Agent {market: $market})
  USING INDEX SEEK a:Agent(market)
  MATCH (a)-[advised:ADVISED_TO_RELAX]->()
  WHERE advised.policy IS NULL OR NOT advised.policy IN names
  DELETE advised
}
CALL () {
  MATCH (run:FacilitatorRun {market: $market})
  WHERE NOT EXISTS { (:Policy)-[:HAS_RUN]->(run) }
  DETACH DELETE run
}

// name: published_run
// Runs of the first version have no figures of held requests. The number is read once: were it read
// for each run, a commit in between could leave none that matches.
MATCH (p:Policy {market: $market, name: $policy})
WITH p, p.run AS published
MATCH (p)-[:HAS_RUN]->(run:FacilitatorRun) WHERE run.number = published
RETURN run {.number, .guarantee, .cost, .bound, .base_size, .size, .spent, .charged, .no_gain, .budget,
            held: coalesce(run.held, 0), held_cost: coalesce(run.held_cost, 0),
            held_size: coalesce(run.held_size, 0), mending: coalesce(run.mending, 0),
            finished: <in_utc run.finished>} AS run

// name: published_guarantees
MATCH (:Policy {market: $market, name: $policy})-[g:GUARANTEES]->(a:Agent)
WHERE a.id IS :: STRING NOT NULL
WITH a, g ORDER BY a.id
RETURN collect([a.id, g.before, g.after]) AS guarantees

// name: published_pairs
MATCH (a:Agent {market: $market})
USING INDEX SEEK a:Agent(market)
MATCH (a)-[p:ADVISED_TO_RELAX {policy: $policy}]->(r)
WITH a, p, r ORDER BY a.id, r.id
RETURN collect([a.id, r.id, p.discomfort, p.reasons, p.guarantee, <in_utc p.since>]) AS pairs

// name: withdraw_all_advice
MATCH (a:Agent {market: $market})
USING INDEX SEEK a:Agent(market)
MATCH (a)-[advised:ADVISED_TO_RELAX]->()
DELETE advised
WITH count(*) AS withdrawn
MATCH (p:Policy {market: $market})
FOREACH (e IN [(p)-[e:ADVISES_TO_ENLARGE]->() | e] | DELETE e)
REMOVE p.run
