// Who goes where in a closed round. Whoever has no place has one row with no resource.
MATCH (a:Agent {market: $market})-[:HAS_RESULT]->(result:Result {state: 'final'})
OPTIONAL MATCH (a)-[place:ALLOCATED]->(r:Resource)
RETURN a.id AS agent, r.id AS resource, place.rank AS rank, result.missing AS missing
ORDER BY agent, resource
