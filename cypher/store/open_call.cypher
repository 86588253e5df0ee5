// `properties(o).policy` keeps the planner from finding one agent's offers among those of all.

// name: this_agent, part
MATCH (a:Agent {market: $market, id: <it>}) USING INDEX SEEK a:Agent(market, id)

// name: this_policy, part
MATCH (p:Policy {market: $market, name: $policy}) USING INDEX SEEK p:Policy(market, name)

// name: is_relaxable, part
0 < <it>.discomfort <= 1000000000

// name: offers_to_policy, part
// The offers `o` that `policy` could take some day. Any program may have written others.
MATCH (a)-[o:OFFERS]->(r) USING INDEX SEEK o:OFFERS(policy)
WHERE o.policy = policy AND 'Agent' IN labels(a) AND a['market'] = $market
  AND a['id'] IS :: STRING NOT NULL AND r['id'] IS :: STRING NOT NULL
  AND true IN [(a)-[pair:RELAXABLE]->(r) | <is_relaxable pair>] AND [(a)-[yes:ACCEPTED]->(r) | yes] = []

// name: is_new_offer, part
// Whether the run that policy `p` has published began before offer `o`, and another is due.
CASE WHEN p.state = 'current' THEN false
     ELSE true IN [(p)-[:HAS_RUN]->(run) WHERE run.number = p.run | run.started < o.at] END

// name: offers
MATCH (p:Policy {market: $market}) USING INDEX SEEK p:Policy(market)
WITH p.name AS policy
CALL (policy) { <offers_to_policy> RETURN a, r, head(collect(o)) AS o }
WITH policy, a, r, CASE WHEN o.at IS :: ZONED DATETIME THEN o.at END AS at
RETURN policy, a.id AS agent, r.id AS resource, <in_utc at> AS at
ORDER BY agent, resource, policy

// name: count_offers
WITH $policy AS policy
<offers_to_policy>
WITH DISTINCT a, r
WHERE NOT [r.id, 'pledged'] IN [(a)-[:WAS_ASKED]->(q) | [q.resource, q.state]]
RETURN count(*) AS offers

// name: write_offers
// A pair that is offered already keeps its relationship, and one that is accepted needs none.
UNWIND $rows AS row
<this_agent row.agent>
MATCH (r:Resource {market: $market, id: row.resource}) USING INDEX SEEK r:Resource(market, id)
WITH a, r, row WHERE [(a)-[o:OFFERS|ACCEPTED]->(r) WHERE o:ACCEPTED OR properties(o).policy = row.policy | o] = []
CREATE (a)-[:OFFERS {policy: row.policy, at: coalesce(datetime(row.at), <now>)}]->(r)
FOREACH (q IN [(a)-[:WAS_ASKED]->(q) WHERE q.resource = r.id AND q.offered AND q.state = 'pledged' | q] |
  SET q.facilitator_on_offer = true)
RETURN row.policy AS policy, a.id AS agent, r.id AS resource, id(a) AS node

// name: declined_pairs
// By the relationship, or by the record of a no whose node has gone and come back.
UNWIND $rows AS row
<this_agent row.agent>
WITH a, row WHERE row.resource IN [(a)-[:DECLINED]->(r) | r.id] OR EXISTS { <find_record> WHERE k.answer = 'declined' }
RETURN row.agent AS agent, row.resource AS resource

// name: remove_offers
// [policy, agent, resource]. With no resource, all of the agent's.
UNWIND $rows AS row
WITH row, row[1] AS agent
<this_agent agent>
UNWIND [(a)-[o:OFFERS]->(r) WHERE properties(o).policy = row[0] AND (row[2] IS NULL OR r['id'] = row[2]) | [o, r.id]] AS found
WITH row, a, found[0] AS o, found[1] AS resource
DELETE o
FOREACH (q IN [(a)-[:WAS_ASKED]->(q) WHERE q.resource = resource AND q.facilitator_on_offer | q] |
  REMOVE q.facilitator_on_offer)
RETURN DISTINCT row[0] AS policy, a.id AS agent, resource, id(a) AS node

// name: remove_all_offers
// The market's, or that policy's.
MATCH (a)-[o:OFFERS]->() USING INDEX SEEK o:OFFERS(policy)
WHERE o.policy >= '' AND a['market'] = $market AND coalesce(properties(o).policy = $policy, true)
DELETE o

// name: lock_offers
// Those that still stand, with their pairs. Another program can now delete one only after our commit.
UNWIND $rows AS row
<this_agent row.agent>
UNWIND [(a)-[o:OFFERS]->(r) WHERE properties(o).policy = $policy AND r['id'] = row.resource | [o, r]] AS found
WITH a, found[0] AS o, found[1] AS r
SET o.facilitator_lock = true
REMOVE o.facilitator_lock
WITH DISTINCT a, r
WITH a, r, head([(a)-[pair:RELAXABLE]->(r) | pair]) AS pair
RETURN a.id AS agent, r.id AS resource, pair.discomfort AS discomfort, pair.reasons AS reasons

// name: option_pairs, part
// The relaxable pairs of agent `a` that it has not accepted, and how each stands under policy `p`.
WITH a, p, [(a)-[:ACCEPTED]->(r) | r] AS accepted, [(a)-[:DECLINED]->(r) | r] AS declined
UNWIND [(a)-[pair:RELAXABLE]->(r) | [pair, r]] AS found
WITH a, p, declined, found[0] AS pair, found[1] AS r
WHERE <is_relaxable pair> AND NOT r IN accepted AND r['id'] IS :: STRING NOT NULL
WITH a, p, pair, r, NOT r IN declined AND p IN [(r)<-[:HAS_ROOM]-(policy) | policy] AS has_room

// name: options
// One agent's, mildest first: the `$named` ones, the offered ones, or those that have room and match.
<this_policy>
<this_agent $agent>
<option_pairs>
WITH a, p, pair, r, has_room, head([(a)-[o:OFFERS]->(r) WHERE properties(o).policy = $policy | o]) AS o
WHERE CASE WHEN $named IS NOT NULL THEN r.id IN $named WHEN $offered THEN o IS NOT NULL
           ELSE has_room AND ($search = '' OR toLower(r.id) CONTAINS $search
                              OR any(key IN $details WHERE toLower(toStringOrNull(r[key])) CONTAINS $search)) END
WITH p, pair, r, has_room, o ORDER BY pair.discomfort, r.id LIMIT $limit
RETURN r.id AS resource, pair.discomfort AS discomfort, pair.reasons AS reasons,
       [key IN $details | r[key]] AS details, has_room, o IS NOT NULL AS is_offered,
       CASE WHEN o IS NULL OR p.state <> 'pending' THEN false ELSE coalesce(<is_new_offer>, false) END AS is_new

// name: is_at_risk, part
coalesce(<guaranteed_units>[0], 0) < coalesce(a.demand, 1)

// name: may_be_invited, part
// It has not asked for no more, and has no open invitation, or has lost its guarantee since that.
NOT EXISTS {
  MATCH (q:FacilitatorRequest {market: $market, agent: a.id})
  USING INDEX SEEK q:FacilitatorRequest(market, agent)
  WHERE q.stop_asking = true OR (q.state = 'invited' AND NOT EXISTS {
    MATCH (loss:FacilitatorLoss {market: $market, agent: a.id})
    USING INDEX SEEK loss:FacilitatorLoss(market, agent)
    WHERE loss.at > q.asked }) }

// name: invitees
<this_policy>
MATCH (a:Agent {market: $market}) USING INDEX SEEK a:Agent(market)
WITH a, p WHERE <is_at_risk> AND <may_be_invited>
CALL (a, p) {
  <option_pairs>
  WHERE has_room
  RETURN count(*) AS options, min(pair.discomfort) AS mildest
}
RETURN a.id AS agent, true IN [(a)-[advised:ADVISED_TO_RELAX]->() | coalesce(advised.policy = $policy, false)] AS is_advised,
       options, mildest

// name: resource_details
UNWIND $rows AS id
MATCH (r:Resource {market: $market, id: id}) USING INDEX SEEK r:Resource(market, id)
RETURN id, [key IN $details | [key, r[key]]] AS details

// name: outlook
// Every policy's advice has the same units `before`, so another's will do if this one has none.
OPTIONAL <this_agent $agent>
CALL () {
  MATCH (p:Policy {market: $market}) USING INDEX SEEK p:Policy(market)
  WHERE p.run IS NOT NULL AND p.state IN ['current', 'pending']
  WITH p ORDER BY p.name = $policy DESC
  RETURN head(collect(p)) AS sound
}
CALL () {
  <this_policy>
  WITH p, p.run AS published
  RETURN max(head([(p)-[:HAS_RUN]->(run) WHERE run.number = published | run.guarantee])) AS guarantee
}
CALL () {
  WITH $market AS market
  <waiting>
  WITH q LIMIT 1
  RETURN coalesce(max(q.policy), $policy) AS asker
}
RETURN coalesce(toIntegerOrNull(a.demand), 1) AS demand,
       CASE WHEN a IS NOT NULL AND asker = $policy THEN guarantee END AS guarantee,
       <is_closed> AS is_closed,
       CASE WHEN a IS NOT NULL AND sound IS NOT NULL
            THEN coalesce(head([(a)<-[g:GUARANTEES]-(p) WHERE p = sound | toIntegerOrNull(g.before)]), 0) END AS units,
       EXISTS { MATCH (loss:FacilitatorLoss {market: $market, agent: $agent})
                USING INDEX SEEK loss:FacilitatorLoss(market, agent) } AS has_lost_guarantee
