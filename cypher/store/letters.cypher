// The outbox. A letter is a node until it has been sent, refused or overtaken. Its text and its
// address are worked out when it is sent.
//
// A request's `facilitator_letter` is about the letter that asks it: `unsent` from when one is first
// queued, then `sent`, or `missed` if the request ran out first. With no such letter it is null.

// name: queue_letters
// [policy, number, kind], if that policy sends letters. A withdrawal may outlive its policy.
UNWIND $rows AS row
MATCH (p:Policy {market: $market, name: row[0]}) USING INDEX SEEK p:Policy(market, name)
WITH p, row[1] AS number, row[2] AS kind WHERE p.letters = true
MERGE (letter:FacilitatorLetter {market: $market, number: number, kind: kind})
ON CREATE SET letter.queued = timestamp(), letter.failures = 0, letter.email_column = p.email_column
SET letter.due = timestamp()
WITH number, kind
CALL (number, kind) {
  MATCH (asked:FacilitatorRequest {market: $market, number: number})
  USING INDEX SEEK asked:FacilitatorRequest(market, number)
  WHERE kind = 'request' AND asked.facilitator_letter IS NULL
  SET asked.facilitator_letter = 'unsent'
}
RETURN count(*) AS letters

// name: by_standing, part
// The requests `q`, in groups that are due the same letter or none.
q.policy AS policy, q.state AS state, nullIf(<said>, '') AS said, q.facilitator_letter AS letter,
collect(q.number) AS numbers

// name: letters_to_retry
<all_requests> AND (q.delivery IS NOT NULL OR ($all_open AND q.state IN ['open', 'invited']))
RETURN <by_standing>

// name: due_letters, part
// Nothing overtakes the letter of its own request.
MATCH (letter:FacilitatorLetter) USING INDEX SEEK letter:FacilitatorLetter(due)
WHERE letter.due <= timestamp() AND (letter.kind = 'request' OR NOT EXISTS {
  MATCH (first:FacilitatorLetter {market: letter.market, number: letter.number, kind: 'request'})
  USING INDEX SEEK first:FacilitatorLetter(market, number, kind) })

// name: due_letter
<due_letters>
RETURN letter.number AS number LIMIT 1

// name: take_letter
// Those that have failed least go first, so that bad addresses hold no new letter up.
// The try counts as a doubt until its outcome is noted, since the worker may die.
<due_letters>
WITH letter ORDER BY letter.failures, letter.due LIMIT 1
SET letter.due = timestamp(), letter.doubts = coalesce(letter.doubts, 0) + 1
RETURN letter.market AS market, letter.number AS number, letter.kind AS kind,
       letter.queued AS queued, letter.failures AS failures, letter.doubts - 1 AS doubts,
       coalesce(letter.rejections, 0) AS rejections, letter.email_column AS email_column

// name: this_letter, part
MATCH (letter:FacilitatorLetter {market: $market, number: $number, kind: $kind})
USING INDEX SEEK letter:FacilitatorLetter(market, number, kind)

// name: postpone_letter
<this_letter>
SET letter.due = timestamp() + $pause, letter.failures = letter.failures + 1, letter.error = $error,
    letter.doubts = $doubts, letter.rejections = $rejections
RETURN letter.number AS number

// name: remove_letter
<this_letter>
DELETE letter

// name: remove_missed_letters
UNWIND $rows AS number
MATCH (letter:FacilitatorLetter {market: $market, number: number, kind: 'request'})
USING INDEX SEEK letter:FacilitatorLetter(market, number, kind)
DELETE letter

// name: this_request, part
MATCH (q:FacilitatorRequest {market: $market, number: $number})
USING INDEX SEEK q:FacilitatorRequest(market, number)

// name: put_letter_back
// Not if its market has gone, and another of that name has a request of that number.
<this_request>
WHERE q.asked.epochMillis <= $queued
MERGE (letter:FacilitatorLetter {market: $market, number: $number, kind: $kind})
ON CREATE SET letter.email_column = $column, letter.queued = $queued, letter.failures = $failures

// name: note_delivery
<this_request>
WHERE coalesce(q.delivery, '') <> coalesce($problem, '')
SET q.delivery = $problem

// name: note_asked
// A letter that the server takes after the expiry is too late, whether or not a run has seen that yet.
<this_request>
SET q.facilitator_lock = true
REMOVE q.facilitator_lock
WITH q WHERE coalesce(q.facilitator_letter, '') <> 'missed' AND coalesce(q.expires > datetime(), true)
SET q.facilitator_letter = 'sent'
MERGE (letter:FacilitatorLetter {market: $market, number: $number, kind: 'reminder'})
SET letter.queued = timestamp(), letter.failures = 0,
    letter.due = coalesce((timestamp() + q.expires.epochMillis) / 2, timestamp() + $otherwise)

// name: note_told
<this_request>
SET q.facilitator_told = $resources

// name: note_told_promise
<this_request>
SET q.facilitator_told_promise = $promise

// name: is_news, part
(coalesce(q.facilitator_told <> q.resources, true) AND NOT q.in_doubt)

// name: address_results
// Pages and letters are in this policy's words from now on. Returns those that are due a letter.
<final_results>
SET q.policy = $policy, q.facilitator_phrases = null
RETURN collect(CASE WHEN <is_news> THEN q.number END) AS numbers

// name: result_to_preview
<final_results>
WHERE $agent IS NULL OR q.agent = $agent
RETURN q.number AS number ORDER BY <is_news> DESC, q.missing, q.agent LIMIT 1

// name: has_stopped
MATCH (q:FacilitatorRequest {market: $market, agent: $agent})
USING INDEX SEEK q:FacilitatorRequest(market, agent)
WHERE q.stop_asking = true
RETURN q.number AS number

// name: all_letters, part
MATCH (letter:FacilitatorLetter {market: $market}) USING INDEX SEEK letter:FacilitatorLetter(market)

// name: is_waiting, part
(letter.kind <> 'reminder' OR letter.due <= timestamp() OR letter.failures > 0)

// name: outbox
// A letter that was refused has left its cause on the request, and is not waiting.
// One that was missed counts while what it asked is advised and has not been asked again.
CALL () {
  <all_letters>
  WHERE <is_waiting>
  RETURN count(letter) AS waiting, count(letter.error) AS failing, max(letter.error) AS error
}
CALL () {
  MATCH (q:FacilitatorRequest {market: $market}) USING INDEX SEEK q:FacilitatorRequest(market, delivery)
  WHERE q.delivery IS NOT NULL AND NOT EXISTS {
    UNWIND <LETTER_KINDS> AS kind
    MATCH (letter:FacilitatorLetter {market: $market, number: q.number, kind: kind})
    USING INDEX SEEK letter:FacilitatorLetter(market, number, kind)
    WHERE <is_waiting> }
  WITH <by_standing>
  RETURN collect({policy: policy, state: state, said: said, letter: letter, numbers: numbers}) AS refused
}
CALL () {
  MATCH (q:FacilitatorRequest {market: $market, state: 'withdrawn'})
  USING INDEX SEEK q:FacilitatorRequest(market, state)
  WHERE q.facilitator_letter = 'missed'
  WITH q, head([(a)-[:WAS_ASKED]->(q) | a]) AS a, head([(q)-[:TO_ENLARGE]->(h) | h]) AS h
  WHERE [q.policy, q.resource] IN [(a)-[p:ADVISED_TO_RELAX]->(r) | [p.policy, r.id]]
    AND NOT q.resource IN [(a)-[:WAS_ASKED]->(later) WHERE later.number > q.number | later.resource]
    OR q.policy IN [(h)<-[:ADVISES_TO_ENLARGE]-(p) | p.name]
    AND [(h)<-[:TO_ENLARGE]-(later) WHERE later.number > q.number | later] = []
  RETURN count(q) AS missed
}
CALL () {
  <sender_at_rest>
  RETURN max(sender.pause) AS pause
}
RETURN $market AS market, waiting, failing, refused, error, missed,
       CASE WHEN waiting > 0 THEN pause END AS paused

// name: pair_to_preview
MATCH (a:Agent {market: $market}) USING INDEX SEEK a:Agent(market)
WHERE $agent IS NULL OR a.id = $agent
MATCH (a)-[p:ADVISED_TO_RELAX {policy: $policy}]->(r)
RETURN a.id AS agent, r.id AS resource, p.discomfort AS discomfort, p.reasons AS reasons,
       [key IN $details | [key, a[key]]] AS details
LIMIT 1
