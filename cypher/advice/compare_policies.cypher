// A market's policies side by side: their terms, and what each gains and costs.
MATCH (p:Policy {market: $market})
WITH p, p.run AS published
OPTIONAL MATCH (p)-[:HAS_RUN]->(run:Run) WHERE run.number = published
RETURN p.name AS policy, p.guarantee AS guarantee, p.cost AS cost, p.bound AS bound,
       p.state AS state, run.base_size AS base_size, run.size AS size, run.spent AS spent,
       COUNT { (:Agent {market: $market})-[:ADVISED_TO_RELAX {policy: p.name}]->() } AS relaxations,
       COUNT { (p)-[:GUARANTEES]->() } AS guaranteed_agents
ORDER BY policy
