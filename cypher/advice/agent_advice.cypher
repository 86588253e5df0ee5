// One agent under every policy: its guaranteed units, and what it is asked, if anything.
MATCH (a:Agent {market: $market, id: $agent})
MATCH (p:Policy {market: $market})
OPTIONAL MATCH (a)<-[g:GUARANTEES]-(p)
OPTIONAL MATCH (a)-[r:ADVISED_TO_RELAX {policy: p.name}]->(y:Resource)
RETURN p.name AS policy, coalesce(g.before, 0) AS before, coalesce(g.after, 0) AS after,
       y.id AS resource, r.discomfort AS discomfort, r.reasons AS reasons
ORDER BY policy, resource
