// name: token_rights, part
t.name AS name, t.write AS write, t.markets AS markets, coalesce(t.metrics, false) AS metrics

// name: create_token
MERGE (t:FacilitatorToken {name: $name})
ON CREATE SET t.digest = $digest, t.write = $write, t.markets = $markets,
              t.metrics = nullIf($metrics, false), t.created = <now>
RETURN t.digest = $digest AS is_ours, <in_utc t.created> AS created

// name: tokens
MATCH (t:FacilitatorToken)
RETURN <token_rights>, <in_utc t.created> AS created
ORDER BY name

// name: revoke_token
MATCH (t:FacilitatorToken {name: $name})
CALL (t) { MATCH (t)-[:FACILITATOR_SIGNED_IN]->(s:FacilitatorSession) DETACH DELETE s }
DETACH DELETE t
RETURN true AS found

// name: token_of_secret
MATCH (t:FacilitatorToken {digest: $digest})
RETURN <token_rights>

// name: start_session
MATCH (t:FacilitatorToken {name: $name})
CALL (t) {
  MATCH (t)-[:FACILITATOR_SIGNED_IN]->(old:FacilitatorSession) WHERE old.expires < datetime()
  DETACH DELETE old
}
MERGE (s:FacilitatorSession {digest: $digest})
SET s.expires = <now> + duration({seconds: $seconds})
MERGE (t)-[:FACILITATOR_SIGNED_IN]->(s)

// name: token_of_session
MATCH (s:FacilitatorSession {digest: $digest})
USING INDEX SEEK s:FacilitatorSession(digest)
MATCH (t:FacilitatorToken)-[:FACILITATOR_SIGNED_IN]->(s) WHERE s.expires > datetime()
RETURN <token_rights>

// name: end_session
MATCH (s:FacilitatorSession {digest: $digest})
DETACH DELETE s
