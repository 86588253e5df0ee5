// name: advised, part
MATCH (a)-[p:ADVISED_TO_RELAX]->(r)
USING INDEX SEEK p:ADVISED_TO_RELAX(discomfort)
WHERE p.discomfort > 0 AND p.policy = $policy AND a.market = $market

// name: advised_matching, part
<advised> AND ($search = '' OR toLower(toStringOrNull(a.id)) CONTAINS $search
                            OR toLower(toStringOrNull(r.id)) CONTAINS $search OR <found_in_details>)

// name: guaranteed_units, part
head([(a)<-[g:GUARANTEES]-(policy) WHERE policy.name = $policy | [g.before, g.after]])

// name: has_chance, part
// Some maximum allocation places agent `a`, as it does any that has a pair with a place behind it.
// Its variables must be none that the query around it has bound.
any(own IN [(a)-[:COMPATIBLE]->(own) | own]
         + [(a)-[:ACCEPTED]->(own) WHERE [(a)-[asked:RELAXABLE]->(own) | asked] <> [] | own]
    WHERE none(h IN [(own)-[:IN_GROUP*0..]->(h) | h] WHERE coalesce(h.capacity, 1) = 0
               AND NOT [0, 'accepted'] IN [(h)<-[:TO_ENLARGE]-(grant) | [grant.capacity, grant.state]]))

// name: standing, part
CASE WHEN NOT <is_at_risk> THEN 'sure' WHEN <has_chance> THEN 'at_risk' ELSE 'no_chance' END

// name: standings
MATCH (a:Agent {market: $market}) USING INDEX SEEK a:Agent(market)
WITH a, <standing> AS standing
RETURN count(CASE standing WHEN 'sure' THEN 1 END) AS sure,
       count(CASE standing WHEN 'at_risk' THEN 1 END) AS at_risk,
       count(CASE standing WHEN 'no_chance' THEN 1 END) AS no_chance,
       sum(coalesce(toIntegerOrNull(a.demand), 1)) AS places_wanted

// name: advice_page
<advised_matching>
WITH a, p, r ORDER BY p.discomfort, a.id, r.id SKIP $skip LIMIT $limit
RETURN a.id AS agent, r.id AS resource, p.discomfort AS discomfort, p.reasons AS reasons,
       coalesce(toIntegerOrNull(a.demand), 1) AS demand, coalesce(<guaranteed_units>[0], 0) AS units,
       <standing> AS standing, [key IN $details | [key, a[key]]] AS details,
       head([(a)-[:WAS_ASKED]->(q) WHERE q.resource = r.id AND q.state <> 'withdrawn' | q.state]) AS state

// name: advice_totals
CALL () { <advised> RETURN count(*) AS pairs }
CALL () { <enlarging> RETURN count(*) AS owners }
CALL () {
  MATCH (q:FacilitatorRequest {market: $market})
  USING INDEX SEEK q:FacilitatorRequest(market, state)
  WHERE q.state IN <HELD> AND q.policy = $policy
  RETURN count(*) AS held
}
OPTIONAL MATCH (p:Policy {market: $market, name: $policy})
WITH pairs, owners, held, p, p.run AS published
OPTIONAL MATCH (p)-[:HAS_RUN]->(run) WHERE run.number = published
RETURN pairs, owners, held, run.no_gain AS no_gain

// name: matching_agents
MATCH (a:Agent {market: $market})
USING INDEX SEEK a:Agent(market, id)
WHERE a.id > '' AND ($search = '' OR toLower(a.id) CONTAINS $search OR <found_in_details>)
  AND CASE $only WHEN '' THEN true ELSE <standing> = $only END
RETURN collect(a.id) AS ids

// name: listed_agents
UNWIND $ids AS id
<this_agent id>
WITH a, coalesce(<guaranteed_units>, [0, 0]) AS units
RETURN a.id AS agent, coalesce(a.demand, 1) AS demand, units[0] AS before, units[1] AS after,
       <standing> AS standing, [key IN $details | [key, a[key]]] AS details,
       COLLECT { MATCH (a)-[p:COMPATIBLE]->(r) RETURN r.id ORDER BY p.rank, r.id LIMIT 6 } AS choices,
       COLLECT { MATCH (a)-[:ACCEPTED]->(r) RETURN r.id ORDER BY r.id } AS accepted

// name: choices_of_agent
// Those that it can be given come first, by rank, and then the cheapest.
<this_agent $agent>
MATCH (a)-[p:COMPATIBLE|RELAXABLE]->(r)
RETURN r.id AS resource, CASE WHEN p:COMPATIBLE THEN 0 ELSE p.discomfort END AS discomfort, p.rank AS rank,
       p.reasons AS reasons, head([(a)-[given:ACCEPTED|DECLINED]->(r) | toLower(type(given))]) AS answer
ORDER BY discomfort, rank, resource

// name: requests_page
<requests_matching> AND coalesce(q.cause_code, '') <> 'skipped'
WITH q ORDER BY q.market, q.number SKIP $skip LIMIT $limit
RETURN q.number AS number

// name: call_totals
CALL () {
  MATCH (a:Agent {market: $market}) USING INDEX SEEK a:Agent(market)
  WITH a WHERE <is_at_risk>
  RETURN count(CASE WHEN <may_be_invited> THEN 1 END) AS uninvited
}
CALL () { <this_policy> RETURN sum(COUNT { (p)-[:HAS_ROOM]->() }) AS with_room }
RETURN uninvited, with_room

// name: invited_agents
UNWIND $agents AS agent
OPTIONAL <this_agent agent>
RETURN a IS NOT NULL AND NOT <is_at_risk> AS is_sure,
       coalesce([(a)-[:ACCEPTED]->(r) | r.id], []) AS accepted,
       coalesce([(a)-[o:OFFERS]->(r) WHERE properties(o).policy = $policy | r.id], []) AS offered

// name: matching_results
<final_results>
WHERE CASE $only WHEN 'unplaced' THEN q.missing > 0 WHEN 'changed' THEN q.changed
                 WHEN 'doubtful' THEN q.in_doubt WHEN 'untold' THEN <is_news> ELSE true END
  AND ($search = '' OR any(id IN q.resources + q.agent WHERE toLower(id) CONTAINS $search)
       OR EXISTS { (a)-[:HAS_RESULT]->(q) WHERE <found_in_details> })
RETURN collect([q.agent, q.number]) AS results

// name: result_totals
CALL () {
  <final_results>
  RETURN count(nullIf(<is_news>, false)) AS untold,
         count(nullIf(q.in_doubt, false)) AS in_doubt
}
CALL () { <all_letters> WHERE letter.kind = 'result' RETURN count(*) AS queued }
RETURN in_doubt, untold, queued

// name: capacities
MATCH (r:Resource {market: $market})
USING INDEX SEEK r:Resource(market)
RETURN collect(coalesce(toFloatOrNull(r.capacity), 1)) AS capacities

// name: some_resources
MATCH (m:Market {name: $market})
CALL () {
  MATCH (r:Resource {market: $market})
  USING INDEX SEEK r:Resource(market, id)
  WHERE r.id > ''
  WITH r LIMIT $limit
  RETURN collect(r.id) AS ids
}
CALL () {
  MATCH (g:ResourceGroup {market: $market})
  USING INDEX SEEK g:ResourceGroup(market, id)
  WHERE g.id > ''
  WITH g LIMIT $limit
  RETURN collect(g.id) AS groups
}
RETURN ids, groups, CASE WHEN m.rules IS NULL THEN [] ELSE coalesce(m.resource_attributes, []) END AS attributes
