// name: stored_pairs
// The pairs of some agents, or of some resources.
UNWIND $ids AS id
MATCH (n:<Side> {market: $market, id: id})
USING INDEX SEEK n:<Side>(market, id)
MATCH (n)-[p:COMPATIBLE|RELAXABLE]-(other:<Other>)
WITH p, n, other, startNode(p) AS a, endNode(p) AS r
WHERE a:Agent AND other.market = $market
RETURN collect([a.id, r.id, p:COMPATIBLE, p.discomfort, p.reasons, p.rank]) AS pairs

// name: stored_ranks
// A relationship that is deleted while it is read has no end, and would put the lists out of step.
UNWIND $nodes AS node
MATCH (a) WHERE id(a) = node
MATCH (a)-[p:COMPATIBLE]->(r)
WITH node, id(r) AS other, p.rank AS rank WHERE other IS NOT NULL AND rank IS NOT NULL
RETURN collect(node) AS agents, collect(other) AS resources, collect(rank) AS ranks

// name: sample_of_ranks
MATCH (a:Agent {market: $market})
USING INDEX SEEK a:Agent(market)
MATCH (a)-[p:COMPATIBLE]->()
WITH p LIMIT 1000
RETURN count(p) AS pairs, count(p.rank) AS ranked

// name: stray_pairs
// Pairs and answers that point the wrong way, or out of their agent's market.
MATCH (a:Agent {market: $market})
USING INDEX SEEK a:Agent(market)
MATCH (a)-[p:COMPATIBLE|RELAXABLE|ACCEPTED|DECLINED]-(other)
WHERE other:Agent OR (other:Resource AND
      (startNode(p) <> a OR other.market IS NULL OR other.market <> $market))
RETURN collect([elementId(a), elementId(p)]) AS strays

// name: remove_stray_pairs
UNWIND $rows AS row
MATCH (a) WHERE elementId(a) = row[0]
WITH a, [(a)-[p:COMPATIBLE|RELAXABLE|ACCEPTED|DECLINED]-(other) WHERE elementId(p) = row[1] | [p, other]] AS strays
FOREACH (stray IN strays | DELETE stray[0])
RETURN [stray IN strays | id(stray[1])] + id(a) AS nodes

// name: create_pairs
// One row an agent, for pairs known to be absent:
// [agent, [[resource, rank]], [[resource, discomfort, reasons]]].
UNWIND $rows AS row
MATCH (a:Agent {market: $market, id: row[0]})
USING INDEX SEEK a:Agent(market, id)
CALL (a, row) {
  UNWIND row[1] AS pair
  MATCH (r:Resource {market: $market, id: pair[0]})
  USING INDEX SEEK r:Resource(market, id)
  CREATE (a)-[:COMPATIBLE {rank: pair[1]}]->(r)
}
CALL (a, row) {
  UNWIND row[2] AS pair
  MATCH (r:Resource {market: $market, id: pair[0]})
  USING INDEX SEEK r:Resource(market, id)
  CREATE (a)-[:RELAXABLE {discomfort: pair[1], reasons: pair[2]}]->(r)
}
RETURN collect(id(a)) AS nodes

// name: set_pairs
// [agent, resource, discomfort (null: impossible), reasons (null: those it has),
// rank (null: the one it has, 0: none)], whatever is there now. A pair that changes its type takes
// other programs' properties along.
UNWIND $rows AS row
MATCH (a:Agent {market: $market, id: row[0]})
USING INDEX SEEK a:Agent(market, id)
MATCH (r:Resource {market: $market, id: row[1]})
USING INDEX SEEK r:Resource(market, id)
WITH a, r, row, [(a)-[p:COMPATIBLE|RELAXABLE]->(r) | p] AS old,
     CASE WHEN row[2] = 0 THEN 'COMPATIBLE' WHEN row[2] > 0 THEN 'RELAXABLE' END AS kind
WITH a, r, row, old, kind, head([p IN old WHERE type(p) = kind]) AS same,
     coalesce(properties(head(old)), {}) AS carried,
     coalesce(row[3], head([p IN old WHERE p:RELAXABLE | p.reasons]), []) AS reasons
WITH a, r, row, old, kind, same, carried, reasons,
     CASE WHEN row[4] IS NULL THEN carried.rank WHEN row[4] > 0 THEN row[4] END AS rank
FOREACH (p IN [p IN old WHERE same IS NULL OR p <> same] | DELETE p)
FOREACH (p IN CASE WHEN same IS NOT NULL AND kind = 'RELAXABLE' THEN [same] ELSE [] END |
  SET p.discomfort = row[2], p.reasons = reasons)
FOREACH (p IN CASE WHEN same IS NOT NULL AND kind = 'COMPATIBLE' AND row[4] IS NOT NULL THEN [same] ELSE [] END |
  SET p.rank = rank)
FOREACH (once IN CASE WHEN same IS NULL AND kind = 'RELAXABLE' THEN [1] ELSE [] END |
  CREATE (a)-[p:RELAXABLE]->(r) SET p = carried SET p.discomfort = row[2], p.reasons = reasons REMOVE p.rank)
FOREACH (once IN CASE WHEN same IS NULL AND kind = 'COMPATIBLE' THEN [1] ELSE [] END |
  CREATE (a)-[p:COMPATIBLE]->(r) SET p = carried SET p.rank = rank REMOVE p.discomfort, p.reasons)
RETURN collect(id(a)) + collect(id(r)) AS nodes

// name: describe_pair
MATCH (a:Agent {market: $market, id: $agent})
USING INDEX SEEK a:Agent(market, id)
MATCH (r:Resource {market: $market, id: $resource})
USING INDEX SEEK r:Resource(market, id)
RETURN [(a)-[p:COMPATIBLE|RELAXABLE|ACCEPTED|DECLINED|ADVISED_TO_RELAX]->(r) | type(p)] AS types,
       head([(a)-[p:RELAXABLE]->(r) | p.discomfort]) AS discomfort, [id(a), id(r)] AS nodes,
       true IN [(a)<-[:FACILITATOR_ON]-(k) | k.resource = r.id] AS is_recorded,
       EXISTS { MATCH (m:Market {name: $market}) WHERE m.rules IS NOT NULL } AS has_rules

// name: pair_reasons
UNWIND $rows AS row
OPTIONAL MATCH (a:Agent {market: $market, id: row[0]})
USING INDEX SEEK a:Agent(market, id)
RETURN collect(coalesce(head([(a)-[p:RELAXABLE]->(r) WHERE r.id = row[1] | p.reasons]), [])) AS reasons
