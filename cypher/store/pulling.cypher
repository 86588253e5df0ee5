// A market is read as nodes, and as links (node, other, kind, value) in layers: see
// store/graph/subgraph.py, which has the same numbers. Parallel lists are far faster to pull than
// rows. collect() drops nulls, hence each coalesce.

// name: capacity_or, part
// With any extra places, as a list within a list: no property can be one.
CASE WHEN n.extra_places IS NULL THEN coalesce(n.capacity, <it>)
     ELSE [coalesce(n.capacity, <it>), [n.extra_places, n.extra_discomfort]] END

// name: market_nodes
// Those in some buckets, or all. $buckets says of each bucket whether it is one of them.
CALL () {
  MATCH (n:Agent {market: $market}) USING INDEX SEEK n:Agent(market)
  WHERE $buckets IS NULL OR $buckets[id(n) % size($buckets)]
  RETURN 0 AS role, collect(id(n)) AS nodes, collect(coalesce(n.id, false)) AS ids,
         collect(coalesce(n.demand, 1)) AS units
  UNION ALL
  MATCH (n:Resource {market: $market}) USING INDEX SEEK n:Resource(market)
  WHERE ($buckets IS NULL OR $buckets[id(n) % size($buckets)]) AND NOT n:Agent
  RETURN 1 AS role, collect(id(n)) AS nodes, collect(coalesce(n.id, false)) AS ids,
         collect(<capacity_or 1>) AS units
  UNION ALL
  MATCH (n:ResourceGroup {market: $market}) USING INDEX SEEK n:ResourceGroup(market)
  WHERE ($buckets IS NULL OR $buckets[id(n) % size($buckets)]) AND NOT n:Agent|Resource
  RETURN 2 AS role, collect(id(n)) AS nodes, collect(coalesce(n.id, false)) AS ids,
         collect(<capacity_or 'missing'>) AS units
}
RETURN role, nodes, ids, units

// name: some_nodes
UNWIND $nodes AS node
MATCH (n) WHERE id(n) = node
WITH n, CASE WHEN n:Agent THEN 0 WHEN n:Resource THEN 1 WHEN n:ResourceGroup THEN 2 END AS role
WHERE role IS NOT NULL AND n.market = $market
RETURN role, collect(id(n)) AS nodes, collect(coalesce(n.id, false)) AS ids,
       collect([coalesce(n.demand, 1), <capacity_or 1>, <capacity_or 'missing'>][role]) AS units

// name: as_lists, part
// A relationship that is deleted while it is read has no end, and would put the lists out of step.
WITH node, other, kind, value WHERE other IS NOT NULL
RETURN kind, collect(node) AS nodes, collect(other) AS others, collect(value) AS values

// name: pull_base
// What the allocation rests on. A relationship that points the wrong way shows as a loop.
// A yes counts only while its pair is relaxable, and has the value -1 while it is not.
UNWIND $nodes AS node
MATCH (n) WHERE id(n) = node
MATCH (n)-[p:COMPATIBLE|ACCEPTED|DECLINED]-(end)
WITH n, end, node, id(endNode(p)) AS other,
     CASE WHEN p:COMPATIBLE THEN 0 WHEN p:ACCEPTED THEN 1 ELSE 2 END AS kind
WITH node, other, kind,
     CASE WHEN kind <> 1 THEN 0
          WHEN true IN [(n)-[pair:RELAXABLE]->(end) | pair.discomfort < Infinity] THEN 0
          ELSE -1 END AS value
<as_lists>

// name: pull_group
UNWIND $nodes AS node
MATCH (n) WHERE id(n) = node
MATCH (n)-[:IN_GROUP]->(group)
WITH node, id(group) AS other, 3 AS kind, 0 AS value
<as_lists>

// name: pull_room
// The value of advice to enlarge is its places, or -2 if its discomfort is not its holder's.
UNWIND $nodes AS node
MATCH (n) WHERE id(n) = node
MATCH (n)<-[p:HAS_ROOM|ADVISES_TO_ENLARGE]-(policy)
WITH node, id(policy) AS other, CASE WHEN p:HAS_ROOM THEN 6 ELSE 8 END AS kind,
     CASE WHEN p:HAS_ROOM THEN 0
          WHEN p.places IS :: INTEGER NOT NULL AND p.places > 0
               AND abs(toFloatOrNull(p.discomfort) - toFloatOrNull(coalesce(n.extra_discomfort, 1))) <= 0.000001
          THEN p.places ELSE -2 END AS value
<as_lists>

// name: pull_relaxable
// The value is the discomfort in millionths: -1 if it is infinite, and -2 if it is bad.
UNWIND $nodes AS node
MATCH (n) WHERE id(n) = node
MATCH (n)-[p:RELAXABLE]-()
WITH node, id(endNode(p)) AS other, p.discomfort AS discomfort
WITH node, other, 4 AS kind,
     CASE WHEN 0.000001 <= discomfort <= 1000000000 THEN toInteger(discomfort * 1000000 + 0.5)
          WHEN 0 < discomfort < 1 THEN 1 WHEN discomfort = Infinity THEN -1 ELSE -2 END AS value
<as_lists>

// name: pull_published
// Advice has a kind for each policy. Its value is that of its guarantee, or -2 if its discomfort
// or reasons are not its pair's. So no text is pulled, and yet a reworded reason is seen.
// The value of an offer is the kind of its policy's advice.
UNWIND $nodes AS node
MATCH (n) WHERE id(n) = node
MATCH (n)-[p:GUARANTEES|OFFERS|ADVISED_TO_RELAX]-(end)
WHERE p:GUARANTEES XOR startNode(p) = n
WITH n, node, p, end,
     CASE WHEN p:GUARANTEES THEN 5
          WHEN p.policy IS :: STRING NOT NULL THEN coalesce($advice_kinds[p.policy], 9)
          ELSE 9 END AS kind
WITH node, id(end) AS other, CASE WHEN p:OFFERS THEN 7 ELSE kind END AS kind,
     CASE WHEN p:OFFERS THEN kind
          WHEN p:GUARANTEES THEN
            CASE WHEN p.before IS :: INTEGER NOT NULL AND p.after IS :: INTEGER NOT NULL
                      AND 0 <= p.before < 100000000 AND 0 < p.after < 100000000
                 THEN p.before * 100000000 + p.after ELSE -2 END
          WHEN true IN [(n)-[pair:RELAXABLE]->(end) |
                        CASE WHEN 0 < pair.discomfort <= 1000000000 AND 0 < p.discomfort <= 1000000000
                                  AND coalesce(pair.reasons, []) = p.reasons
                        THEN toInteger(p.discomfort * 1000000 + 0.5) =
                             CASE WHEN pair.discomfort < 0.000001 THEN 1
                                  ELSE toInteger(pair.discomfort * 1000000 + 0.5) END END]
          THEN CASE p.guarantee WHEN 'SNH-SB' THEN 0 WHEN 'SNH-WB' THEN 1 WHEN 'WNH-WB' THEN 2 ELSE -2 END
          ELSE -2 END AS value
<as_lists>

// name: has_groups
// From the store's counts, so it costs nothing.
MATCH ()-[p:IN_GROUP]->()
RETURN count(p) AS count

// name: describe_links
// In full, to say what is wrong with them. A row is [node, other].
UNWIND $rows AS row
MATCH (n) WHERE id(n) = row[0]
MATCH (n)-[p:COMPATIBLE|RELAXABLE|ACCEPTED|DECLINED|IN_GROUP]-(other)
WHERE id(endNode(p)) = row[1] AND other:Agent|Resource|ResourceGroup
  AND CASE WHEN p:IN_GROUP THEN startNode(p) = n AND other:ResourceGroup AND NOT n:Agent
           ELSE n:Agent AND other:Agent|Resource END
WITH p, startNode(p) AS tail, endNode(p) AS head
RETURN type(p) AS type, p.discomfort AS discomfort,
       tail {.id, .market, labels: labels(tail)} AS tail, head {.id, .market, labels: labels(head)} AS head

// name: describe_node
MATCH (n) WHERE id(n) = $node
RETURN elementId(n) AS element, n.id AS id
