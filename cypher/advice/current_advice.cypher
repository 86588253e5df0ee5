// Whom a policy asks to relax what, and why.
// `state` is current, pending (a newer run is due) or stale (see `facilitator status`).
MATCH (p:Policy {market: $market, name: $policy})
MATCH (a:Agent {market: $market})-[r:ADVISED_TO_RELAX {policy: $policy}]->(y:Resource)
RETURN a.id AS agent, y.id AS resource, r.discomfort AS discomfort, r.reasons AS reasons,
       r.since AS since, p.state AS state
ORDER BY agent, resource
