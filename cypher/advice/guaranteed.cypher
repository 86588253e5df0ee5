// Who is sure of a place now, and who will be once the advice is followed.
// `before` and `after` count guaranteed units.
MATCH (:Policy {market: $market, name: $policy})-[g:GUARANTEES]->(a:Agent)
RETURN a.id AS agent, coalesce(a.demand, 1) AS demand, g.before AS before, g.after AS after
ORDER BY agent
