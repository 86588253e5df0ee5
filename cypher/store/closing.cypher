// A round's result is one `Result` for each agent, by id, so that it outlives any change in the
// data. The `ALLOCATED` relationships follow from the final ones.

// name: this_closing, part
MATCH (closing:FacilitatorClosing {market: $market}) USING INDEX SEEK closing:FacilitatorClosing(market)

// name: is_closed, part
EXISTS { <this_closing> WHERE NOT closing.is_reopened }

// name: closing
<this_closing>
RETURN closing {.seed, .follows_earlier, .is_reopened, .late_count, .late, at: <in_utc closing.at>} AS closing

// name: set_closing
MERGE (closing:FacilitatorClosing {market: $market})
SET closing += $properties
SET closing.at = datetime(closing.at)

// name: final_results, part
MATCH (q:FacilitatorRequest {market: $market, state: 'final'})
USING INDEX SEEK q:FacilitatorRequest(market, state)

// name: results_in_state
MATCH (q:FacilitatorRequest {market: $market}) USING INDEX SEEK q:FacilitatorRequest(market, state)
WHERE q.state IN $states
RETURN q.agent AS agent, q.number AS number, q.state AS state, q.resources AS resources, q.ranks AS ranks,
       q.accepted AS accepted, q.missing AS missing, q.why AS why, q.reason AS reason, q.changed AS changed,
       q.in_doubt AS in_doubt
ORDER BY agent

// name: create_results
<counters>
SET counters.requests = counters.requests + size($rows)
WITH counters.requests - size($rows) AS last
UNWIND range(0, size($rows) - 1) AS index
CREATE (q:FacilitatorRequest:Result)
SET q = $rows[index], q.market = $market, q.number = last + index + 1, q.asked = <now>

// name: link_allocation, part
<final_results>
MATCH (a)-[:HAS_RESULT]->(q)
WITH q, a, [(a)-[:ALLOCATED]->(r) | r.id] AS linked
UNWIND [i IN range(0, size(q.resources) - 1) WHERE NOT q.resources[i] IN linked] AS i
MATCH (r:Resource {market: $market, id: q.resources[i]}) USING INDEX SEEK r:Resource(market, id)
CREATE (a)-[:ALLOCATED {rank: q.ranks[i]}]->(r)

// name: unlink_allocation, part
<final_results>
MATCH (a)-[:HAS_RESULT]->(q)
FOREACH (place IN [(a)-[place:ALLOCATED]->(r) WHERE r['id'] IN q.resources | place] | DELETE place)

// name: reopen_results
// A letter that has not gone must not go with the next result, which nobody has previewed.
CALL () { <unlink_allocation> }
CALL () { <all_letters> WHERE letter.kind = 'result' DELETE letter }
<final_results>
SET q.state = 'reopened', q.delivery = null, q.in_doubt = false

// name: last_asker
<all_requests>
WITH q WHERE q.policy <> '' ORDER BY q.number DESC LIMIT 1
RETURN q.policy AS policy

// name: kept_details
MATCH (n:<Side> {market: $market}) USING INDEX SEEK n:<Side>(market)
RETURN collect([n.id, [key IN $details | n[key]]]) AS nodes

// name: additions
// Not those that the platform has by now, or could never use.
MATCH (a:Agent {market: $market}) USING INDEX SEEK a:Agent(market)
MATCH (a)-[:ACCEPTED]->(r:Resource)
WITH DISTINCT a, r
WITH a, r, head([(a)-[pair:RELAXABLE]->(r) WHERE <is_relaxable pair> | pair]) AS pair
WHERE pair IS NOT NULL AND coalesce(a.demand, 1) <> 0
  AND NOT 0 IN [(r)-[:IN_GROUP*0..]->(holder) | coalesce(holder.capacity, 1)]
RETURN a.id AS agent, r.id AS resource, pair.discomfort AS discomfort, pair.reasons AS reasons,
       head([(a)<-[:FACILITATOR_ON]-(k) WHERE k.resource = r.id | k.promise]) AS promise,
       [key IN $details | [key, a[key]]] AS details
ORDER BY agent, resource
