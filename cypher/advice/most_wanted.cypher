// The resources that have more compatible agents than places, most crowded first.
MATCH (y:Resource {market: $market})
WITH y, coalesce(y.capacity, 1) AS capacity,
     COUNT { (:Agent)-[:COMPATIBLE]->(y) }
     + COUNT { (a:Agent)-[:ACCEPTED]->(y) WHERE (a)-[:RELAXABLE]->(y) } AS wanted_by
WHERE wanted_by > capacity
RETURN y.id AS resource, capacity, wanted_by, wanted_by - capacity AS excess
ORDER BY excess DESC, resource
