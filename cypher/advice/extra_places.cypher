// The resources and groups that a policy asks to take more. `discomfort` is that of each place.
MATCH (p:Policy {market: $market, name: $policy})-[e:ADVISES_TO_ENLARGE]->(h)
RETURN CASE WHEN h:Resource THEN h.id END AS resource, CASE WHEN h:ResourceGroup THEN h.id END AS group,
       e.places AS places, e.discomfort AS discomfort, e.since AS since, p.state AS state
ORDER BY resource, group
