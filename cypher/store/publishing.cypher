// Policies are found by element id here, so that one written without a name can be told so.

// name: start_run
MATCH (p:Policy) WHERE elementId(p) = $element AND p.market = $market
OPTIONAL MATCH (p)-[:HAS_RUN]->(earlier:FacilitatorRun)
WITH p, coalesce(max(earlier.number), 0) + 1 AS number
CREATE (p)-[:HAS_RUN]->(:Run:FacilitatorRun {market: $market, policy: p.name, number: number,
                                            status: 'running', started: <now>})
RETURN number

// name: finish_run
MATCH (p:Policy) WHERE elementId(p) = $element
MATCH (p)-[:HAS_RUN]->(run:FacilitatorRun {number: $properties.number, status: 'running'})
SET run += $properties, run.finished = <now>,
    p.run = CASE WHEN $properties.status = 'succeeded' THEN $properties.number ELSE p.run END,
    p.state_since = <now>
WITH p
CALL (p) {
  MATCH (p)-[:HAS_RUN]->(old:FacilitatorRun)
  WHERE old.number <= $properties.number - $kept AND old.number <> coalesce(p.run, 0)
  DETACH DELETE old
}
RETURN p.name AS name

// name: abandon_runs
MATCH (run:FacilitatorRun {market: $market}) WHERE run.status = 'running'
SET run.status = 'abandoned', run.finished = <now>,
    run.error = 'it was interrupted or overtaken, and a later run did its work'

// name: set_states
// [element, cause]
UNWIND $rows AS row
MATCH (p:Policy) WHERE elementId(p) = row[0] AND p.market = $market
WITH p, row, CASE WHEN row[1] IS NULL THEN $state WHEN p.run IS NULL THEN 'failed' ELSE 'stale' END AS state
SET p.state_since = CASE WHEN p.state = state AND state <> 'pending' THEN p.state_since ELSE <now> END
SET p.state = state, p.cause = row[1]

// name: withdraw_advice
// [agent, internal id of the other end], which may no longer be a resource of this market.
UNWIND $rows AS row
MATCH (a:Agent {market: $market, id: row[0]})
USING INDEX SEEK a:Agent(market, id)
MATCH (a)-[advised:ADVISED_TO_RELAX {policy: $policy}]->(r) WHERE id(r) = row[1]
DELETE advised

// name: give_advice
// [agent, resource, discomfort, since]. A pair that is advised already keeps its relationship.
UNWIND $rows AS row
MATCH (a:Agent {market: $market, id: row[0]})
USING INDEX SEEK a:Agent(market, id)
MATCH (r:Resource {market: $market, id: row[1]})
USING INDEX SEEK r:Resource(market, id)
MERGE (a)-[advised:ADVISED_TO_RELAX {policy: $policy}]->(r)
ON CREATE SET advised.since = coalesce(datetime(row[3]), <now>)
SET advised.guarantee = $guarantee, advised.discomfort = row[2],
    advised.reasons = coalesce(head([(a)-[p:RELAXABLE]->(r) | p.reasons]), [])

// name: remove_guarantees
MATCH (p:Policy {market: $market, name: $policy})
UNWIND $rows AS id
MATCH (a:Agent {market: $market, id: id})
USING INDEX SEEK a:Agent(market, id)
MATCH (a)<-[g:GUARANTEES]-(p)
DELETE g

// name: create_guarantees
MATCH (p:Policy {market: $market, name: $policy})
UNWIND $rows AS row
MATCH (a:Agent {market: $market, id: row[0]})
USING INDEX SEEK a:Agent(market, id)
CREATE (p)-[:GUARANTEES {before: row[1], after: row[2]}]->(a)

// name: update_guarantees
MATCH (p:Policy {market: $market, name: $policy})
UNWIND $rows AS row
MATCH (a:Agent {market: $market, id: row[0]})
USING INDEX SEEK a:Agent(market, id)
MATCH (a)<-[g:GUARANTEES]-(p)
SET g.before = row[1], g.after = row[2]

// name: sweep_former_agents
// A node that lost its label or moved to another market is no longer seen by a pull.
MATCH (p:Policy {market: $market, name: $policy}) WHERE COUNT { (p)-[:GUARANTEES]->() } <> $expected
MATCH (p)-[g:GUARANTEES]->(a)
WHERE NOT a:Agent OR a.market IS NULL OR a.market <> $market
CALL (a) {
  MATCH (a)-[advised:ADVISED_TO_RELAX {policy: $policy}]->(r)
  WHERE NOT a:Agent OR a.market IS NULL OR r.market = $market
  DELETE advised
}
DELETE g

// name: remove_room
<this_policy>
UNWIND $rows AS id
MATCH (r:Resource {market: $market, id: id}) USING INDEX SEEK r:Resource(market, id)
FOREACH (room IN [(r)<-[room:HAS_ROOM]-(policy) WHERE policy = p | room] | DELETE room)

// name: create_room
<this_policy>
UNWIND $rows AS id
MATCH (r:Resource {market: $market, id: id}) USING INDEX SEEK r:Resource(market, id)
CREATE (p)-[:HAS_ROOM]->(r)

// name: sweep_former_resources
<this_policy>
WITH p WHERE COUNT { (p)-[:HAS_ROOM]->() } <> $expected
MATCH (p)-[room:HAS_ROOM]->(r)
WHERE NOT r:Resource OR r.market IS NULL OR r.market <> $market
DELETE room

// name: runs
MATCH (p:Policy {market: $market})-[:HAS_RUN]->(run:FacilitatorRun)
WHERE ($policy IS NULL OR p.name = $policy) AND ($number IS NULL OR run.number = $number)
WITH p, run ORDER BY run.started DESC, run.number DESC LIMIT $limit
RETURN run {.*, policy: p.name, started: <in_utc run.started>, finished: <in_utc run.finished>} AS run
