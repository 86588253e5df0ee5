// The outbox. A letter is a node until it has been sent, refused or overtaken. Its text and its
// address are worked out when it is sent.

// name: add_letter, part
// If the policy `p` sends letters. A withdrawal may outlive its policy, so it takes the settings.
WITH p, number, kind WHERE p.letters = true
MERGE (letter:FacilitatorLetter {market: $market, number: number, kind: kind})
ON CREATE SET letter.queued = timestamp(), letter.due = timestamp(), letter.failures = 0,
              letter.email_column = CASE kind WHEN 'withdrawn' THEN p.email_column END,
              letter.phrases = CASE kind WHEN 'withdrawn' THEN p.phrases END
RETURN count(letter) AS letters

// name: queue_letters
// [policy, number, kind]
UNWIND $rows AS row
MATCH (p:Policy {market: $market, name: row[0]}) USING INDEX SEEK p:Policy(market, name)
WITH p, row[1] AS number, row[2] AS kind
<add_letter>

// name: queue_letters_again
<all_requests> AND q.state IN ['open', 'accepted', 'withdrawn']
  AND (q.delivery IS NOT NULL OR ($all_open AND q.state = 'open'))
MATCH (p:Policy {market: $market, name: q.policy}) USING INDEX SEEK p:Policy(market, name)
WITH p, q.number AS number, CASE q.state WHEN 'open' THEN 'request' ELSE q.state END AS kind
<add_letter>

// name: next_letter, part
// Nothing overtakes the letter of its own request.
MATCH (letter:FacilitatorLetter) USING INDEX SEEK letter:FacilitatorLetter(due)
WHERE letter.due <= timestamp() AND (letter.kind = 'request' OR NOT EXISTS {
  MATCH (first:FacilitatorLetter {market: letter.market, number: letter.number, kind: 'request'})
  USING INDEX SEEK first:FacilitatorLetter(market, number, kind) })
WITH letter ORDER BY letter.due LIMIT 1

// name: due_letter
<next_letter>
RETURN letter.number AS number

// name: claim_letter
// It falls due again by itself if the worker dies.
<next_letter>
SET letter.facilitator_lock = true
REMOVE letter.facilitator_lock
WITH letter WHERE letter.due <= timestamp()
SET letter.due = timestamp() + $duration
RETURN letter.market AS market, letter.number AS number, letter.kind AS kind,
       letter.queued AS queued, letter.failures AS failures,
       letter {.email_column, .phrases} AS settings

// name: this_letter, part
MATCH (letter:FacilitatorLetter {market: $market, number: $number, kind: $kind})
USING INDEX SEEK letter:FacilitatorLetter(market, number, kind)

// name: postpone_letter
<this_letter>
SET letter.due = timestamp() + $pause, letter.failures = letter.failures + 1, letter.error = $error

// name: remove_letter
<this_letter>
DELETE letter

// name: this_request, part
MATCH (q:FacilitatorRequest {market: $market, number: $number})
USING INDEX SEEK q:FacilitatorRequest(market, number)

// name: note_delivery
<this_request>
WHERE coalesce(q.delivery, '') <> coalesce($problem, '')
SET q.delivery = $problem

// name: queue_reminder
<this_request>
MERGE (letter:FacilitatorLetter {market: $market, number: $number, kind: 'reminder'})
SET letter.queued = timestamp(), letter.failures = 0,
    letter.due = coalesce((timestamp() + q.expires.epochMillis) / 2, timestamp() + $otherwise)

// name: has_stopped
MATCH (q:FacilitatorRequest {market: $market, agent: $agent})
USING INDEX SEEK q:FacilitatorRequest(market, agent)
WHERE q.stop_asking = true
RETURN q.number AS number

// name: all_letters, part
MATCH (letter:FacilitatorLetter {market: $market}) USING INDEX SEEK letter:FacilitatorLetter(market)

// name: outbox
CALL () {
  <all_letters>
  WHERE letter.kind <> 'reminder' OR letter.due <= timestamp() OR letter.failures > 0
  RETURN count(letter) AS waiting, count(letter.error) AS failing, max(letter.error) AS error
}
CALL () {
  MATCH (q:FacilitatorRequest {market: $market}) USING INDEX SEEK q:FacilitatorRequest(market, delivery)
  WHERE q.delivery STARTS WITH $refused
  RETURN count(q) AS refused
}
RETURN $market AS market, waiting, failing, refused, error

// name: pair_to_preview
MATCH (a:Agent {market: $market}) USING INDEX SEEK a:Agent(market)
WHERE $agent IS NULL OR a.id = $agent
MATCH (a)-[p:ADVISED_TO_RELAX {policy: $policy}]->(r)
RETURN a.id AS agent, r.id AS resource, p.reasons AS reasons,
       [key IN $details | [key, a[key]]] AS details
LIMIT 1
