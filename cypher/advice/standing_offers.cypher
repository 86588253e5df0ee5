// The offers that have not taken effect, and whether their resource has room.
MATCH (p:Policy {market: $market, name: $policy})
MATCH (a:Agent {market: $market})-[o:OFFERS {policy: $policy}]->(y:Resource)
RETURN a.id AS agent, y.id AS resource, o.at AS at, EXISTS { (p)-[:HAS_ROOM]->(y) } AS has_room
ORDER BY agent, resource
