// A part's key is a digest of its data, so a solution attached to it can never be out of date.

// name: save_parts
UNWIND $rows AS row
MERGE (part:FacilitatorPart {market: $market, key: row[0]})
ON CREATE SET part.agents = row[1], part.resources = row[2]

// name: parts_holding
MATCH (part:FacilitatorPart {market: $market})
USING INDEX SEEK part:FacilitatorPart(market)
WHERE any(id IN part.agents WHERE id IN $agents) OR any(id IN part.resources WHERE id IN $resources)
RETURN collect(part.key) AS keys

// name: part_members
UNWIND $keys AS key
MATCH (part:FacilitatorPart {market: $market, key: key})
USING INDEX SEEK part:FacilitatorPart(market, key)
RETURN part.agents AS agents, part.resources AS resources

// name: save_solutions
UNWIND $rows AS row
MATCH (part:FacilitatorPart {market: $market, key: row.part})
USING INDEX SEEK part:FacilitatorPart(market, key)
MERGE (part)-[:FACILITATOR_SOLVED]->(solution:FacilitatorSolution {policy: row.policy})
SET solution = row

// name: drop_solutions
UNWIND $rows AS row
MATCH (part:FacilitatorPart {market: $market, key: row[0]})
USING INDEX SEEK part:FacilitatorPart(market, key)
MATCH (part)-[:FACILITATOR_SOLVED]->(solution {policy: row[1]})
DETACH DELETE solution

// name: solutions
UNWIND $keys AS key
MATCH (part:FacilitatorPart {market: $market, key: key})
USING INDEX SEEK part:FacilitatorPart(market, key)
MATCH (part)-[:FACILITATOR_SOLVED]->(solution)
RETURN collect(properties(solution)) AS solutions

// name: prune_parts
MATCH (part:FacilitatorPart {market: $market})
USING INDEX SEEK part:FacilitatorPart(market)
WITH part, part.key IN $keys AS kept
CALL (part, kept) {
  MATCH (part)-[:FACILITATOR_SOLVED]->(solution) WHERE NOT kept OR NOT solution.policy IN $policies
  DETACH DELETE solution
}
WITH part WHERE NOT kept
DETACH DELETE part
