// Pairs that another program meant for a market, and that no run reads.

// name: stray_agents
MATCH (a:Agent) USING SCAN a:Agent WHERE a.market IS NULL OR NOT a.market IN $markets
MATCH (a)-[:COMPATIBLE|RELAXABLE]->(r:Resource) WHERE r.market IN $markets
WITH a, head(collect(r)) AS r LIMIT $limit
RETURN elementId(a) AS element, a.id AS id, a.market AS its_market, r.market AS market, r.id AS other

// name: pairs_lacking_labels
// From the store's counts, so it costs nothing. Zero if each pair leads from an agent to a resource.
CALL () { MATCH ()-[p:COMPATIBLE|RELAXABLE]->() RETURN count(p) AS pairs }
CALL () { MATCH (:Agent)-[p:COMPATIBLE|RELAXABLE]->() RETURN count(p) AS of_agents }
CALL () { MATCH ()-[p:COMPATIBLE|RELAXABLE]->(:Resource) RETURN count(p) AS of_resources }
RETURN pairs - of_agents AS Agent, pairs - of_resources AS Resource

// name: unlabelled_ends
// The nodes that lack the other side's label, and have a pair with a node of this side.
UNWIND $markets AS market
MATCH (ours:<Side> {market: market}) USING INDEX SEEK ours:<Side>(market)
CALL (ours) { MATCH (ours)-[p:COMPATIBLE|RELAXABLE]-(n) RETURN p, n }
WITH ours, n WHERE NOT n:Agent|Resource AND (startNode(p) = ours) = ours:Agent
WITH n, head(collect(ours)) AS ours LIMIT $limit
RETURN elementId(n) AS element, n.id AS id, ours.market AS market, ours.id AS other
