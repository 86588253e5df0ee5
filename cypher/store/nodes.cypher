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
RETURN elementId(n) AS element

// name: merge_nodes
UNWIND $rows AS row
MERGE (n:<Side> {market: $market, id: row[0]})
ON CREATE SET n.<units> = 1
SET n += row[1]

// name: update_nodes
UNWIND $rows AS row
MATCH (n:<Side> {market: $market, id: row[0]})
USING INDEX SEEK n:<Side>(market, id)
SET n += row[1]

// name: remove_nodes
// Only what is ours goes. A node with other labels, properties or relationships stays, with its id.
UNWIND $rows AS element
MATCH (n) WHERE elementId(n) = element
WITH n WHERE '<Side>' IN labels(n) AND n['market'] = $market
CALL (n) {
  MATCH (n)-[p:COMPATIBLE|RELAXABLE|ACCEPTED|DECLINED|ADVISED_TO_RELAX|GUARANTEES]-(other)
  WHERE other:Agent OR other:Resource OR other:Policy
  DELETE p
}
REMOVE n:<Side>, n.market, n.<units>, n.facilitator_derived
SET n += $attributes
WITH n WHERE labels(n) = [] AND all(key IN keys(n) WHERE key = 'id') AND NOT EXISTS { (n)--() }
DELETE n
