// <Side> is Agent or Resource. Every lookup demands an index seek: a new database plans as if it
// were empty, and would scan.

// name: stored_nodes
MATCH (n:<Side> {market: $market})
USING INDEX SEEK n:<Side>(market)
RETURN collect([elementId(n), n.id, COUNT { (n)--() }, [key IN $keys | n[key]]]) AS nodes

// name: stored_attributes
MATCH (n:<Side> {market: $market})
USING INDEX SEEK n:<Side>(market)
WHERE n.id IS :: STRING NOT NULL
RETURN collect([n.id, n.facilitator_derived, [key IN $keys | n[key]]]) AS nodes

// name: attributes_of_node
MATCH (n:<Side> {market: $market, id: $id})
USING INDEX SEEK n:<Side>(market, id)
RETURN collect([n.id, n.facilitator_derived, [key IN $keys | n[key]]]) AS nodes

// name: find_node
MATCH (n:<Side> {market: $market, id: $id})
USING INDEX SEEK n:<Side>(market, id)
RETURN elementId(n) AS element, id(n) AS node

// name: stored_ids
MATCH (n:<Side> {market: $market})
USING INDEX SEEK n:<Side>(market)
WHERE n.id IS :: STRING NOT NULL AND ($plain OR NOT n.id =~ '[ -~]*')
RETURN collect(n.id) AS ids

// name: has_new_answers
MATCH (n) WHERE id(n) = $node
RETURN COUNT { (n)-[:ACCEPTED|DECLINED]-() } > COUNT { (n)<-[:FACILITATOR_ON]-() } AS has_new_answers

// name: merge_nodes
UNWIND $rows AS row
MERGE (n:<Side> {market: $market, id: row[0]})
ON CREATE SET n.<units> = 1
SET n += row[1]
RETURN collect(id(n)) AS nodes

// name: update_nodes
UNWIND $rows AS row
MATCH (n:<Side> {market: $market, id: row[0]})
USING INDEX SEEK n:<Side>(market, id)
SET n += row[1]

// name: remove_nodes
// Only what is ours goes. A node with other labels, properties or relationships stays, with its id.
// One with other labels keeps its units and attributes too, since they may be that label's.
UNWIND $rows AS element
MATCH (n) WHERE elementId(n) = element
WITH n WHERE '<Side>' IN labels(n) AND n['market'] = $market
WITH n, id(n) AS node
CALL (n) {
  MATCH (n)-[p:COMPATIBLE|RELAXABLE|ACCEPTED|DECLINED|ADVISED_TO_RELAX|GUARANTEES|HAS_ROOM|OFFERS|IN_GROUP|WAS_ASKED|WAS_INVITED|HAS_RESULT|ALLOCATED|TO_ACCEPT|ADVISES_TO_ENLARGE|TO_ENLARGE|FACILITATOR_ON]-(other)
  WHERE other:Agent|Resource|Policy|ResourceGroup|FacilitatorRequest|FacilitatorAnswer
  DELETE p
  RETURN collect(CASE WHEN other:Agent THEN id(other) END) AS agents
}
CALL (n) {
  REMOVE n:<Side>, n.market, n.facilitator_derived
  WITH n WHERE labels(n) = []
  REMOVE n.<units>
  SET n += $attributes
  FOREACH (once IN CASE WHEN '<Side>' = 'Agent' AND n.priority IS :: INTEGER | FLOAT THEN [1] ELSE [] END |
    REMOVE n.priority)
  FOREACH (once IN CASE WHEN '<Side>' = 'Resource' THEN [1] ELSE [] END |
    REMOVE n.extra_places, n.extra_discomfort)
  WITH n WHERE all(key IN keys(n) WHERE key = 'id') AND NOT EXISTS { (n)--() }
  DELETE n
}
RETURN agents + node AS nodes
