// Who may still get less than they ask for, even if all the advice is followed.
MATCH (p:Policy {market: $market, name: $policy})
MATCH (a:Agent {market: $market})
OPTIONAL MATCH (a)<-[g:GUARANTEES]-(p)
WITH a, coalesce(a.demand, 1) AS demand, coalesce(g.after, 0) AS guaranteed
WHERE guaranteed < demand
RETURN a.id AS agent, demand, guaranteed,
       COUNT { (a)-[:COMPATIBLE]->(:Resource) } AS compatible,
       COUNT { (a)-[:RELAXABLE]->(:Resource) } AS relaxable
ORDER BY agent
