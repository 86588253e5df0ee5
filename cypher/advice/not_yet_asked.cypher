// The advised pairs that `ask` would turn into requests, cheapest first.
MATCH (a:Agent {market: $market})-[r:ADVISED_TO_RELAX {policy: $policy}]->(y:Resource)
WHERE NOT EXISTS { (a)-[:WAS_ASKED]->(q:Request)-[:TO_ACCEPT]->(y) WHERE q.state IN ['open', 'pledged'] }
RETURN a.id AS agent, y.id AS resource, r.discomfort AS discomfort, r.reasons AS reasons
ORDER BY discomfort, agent, resource
