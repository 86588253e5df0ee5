// Who is invited, with how many places each is sure of and how many offers it has standing.
MATCH (p:Policy {market: $market, name: $policy})
MATCH (a:Agent {market: $market})-[:WAS_INVITED]->(i:Invitation {policy: $policy, state: 'invited'})
OPTIONAL MATCH (a)<-[g:GUARANTEES]-(p)
RETURN a.id AS agent, coalesce(a.demand, 1) AS demand, coalesce(g.before, 0) AS guaranteed,
       size([(a)-[o:OFFERS]->() WHERE o.policy = $policy | o]) AS offers, i.expires AS expires
ORDER BY agent
