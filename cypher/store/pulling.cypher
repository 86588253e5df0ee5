// Parallel lists are far faster to pull than rows. collect() drops nulls, hence each coalesce.

// name: pull_nodes
MATCH (n:<Side> {market: $market})
USING INDEX SEEK n:<Side>(market)
RETURN collect(id(n)) AS nodes, collect(coalesce(n.id, false)) AS ids,
       collect(coalesce(n.<units>, 1)) AS units

// name: pull_some_nodes
UNWIND $ids AS id
MATCH (n:<Side> {market: $market, id: id})
USING INDEX SEEK n:<Side>(market, id)
RETURN collect(id(n)) AS nodes, collect(n.id) AS ids, collect(coalesce(n.<units>, 1)) AS units

// name: pull_relationships
// All that touches these agents, one row a type. The type says which end should be the agent.
UNWIND $nodes AS node
MATCH (a) WHERE id(a) = node
MATCH (a)-[p:COMPATIBLE|RELAXABLE|ACCEPTED|DECLINED|ADVISED_TO_RELAX|GUARANTEES]-()
WITH p, type(p) AS type
RETURN type, collect(id(startNode(p))) AS tails, collect(id(endNode(p))) AS heads,
       collect(CASE type
         WHEN 'RELAXABLE' THEN coalesce(p.discomfort, 'missing')
         WHEN 'GUARANTEES' THEN [p.before, p.after]
         WHEN 'ADVISED_TO_RELAX' THEN [p.policy, p.guarantee, p.discomfort, p.reasons]
       END) AS values

// name: pull_reasons
UNWIND range(0, size($tails) - 1) AS index
OPTIONAL MATCH (a) WHERE id(a) = $tails[index]
RETURN collect(coalesce(head([(a)-[p:RELAXABLE]->(r) WHERE id(r) = $heads[index] | p.reasons]), [])) AS reasons

// name: describe_nodes
UNWIND $nodes AS node
MATCH (n) WHERE id(n) = node
RETURN node, elementId(n) AS element, labels(n) AS labels, n.market AS market, n.id AS id
