// What one agent could offer to take: its relaxable pairs whose resource has room, mildest first.
MATCH (a:Agent {market: $market, id: $agent})-[pair:RELAXABLE]->(y:Resource)
WHERE pair.discomfort < Infinity AND NOT EXISTS { (a)-[:ACCEPTED|DECLINED]->(y) }
  AND EXISTS { (:Policy {market: $market, name: $policy})-[:HAS_ROOM]->(y) }
RETURN y.id AS resource, pair.discomfort AS discomfort, coalesce(pair.reasons, []) AS reasons
ORDER BY discomfort, resource
