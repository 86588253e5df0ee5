// An invitation and a result are each a `FacilitatorRequest` too, with no resource and with states
// of their own. So the three share their numbers, links and letters.

// name: all_requests, part
MATCH (q:FacilitatorRequest {market: $market})
USING INDEX SEEK q:FacilitatorRequest(market, number)
WHERE q.number IS NOT NULL

// name: waiting, part
// The held requests and the open invitations.
MATCH (q:FacilitatorRequest {market: market})
USING INDEX SEEK q:FacilitatorRequest(market, state)
WHERE q.state IN <HELD> + 'invited'

// name: said, part
// What any program has written as the answer, as yes, no or nothing.
CASE WHEN q.answer IS NULL THEN '' ELSE
  CASE toLower(trim(toStringOrNull(q.answer))) WHEN 'yes', 'true' THEN 'yes' WHEN 'no', 'false' THEN 'no' ELSE '' END
END

// name: is_retracted, part
// Another program has deleted the offer that this pledge was made of. When we do, the mark goes too.
CASE WHEN q.state = 'pledged' AND q.facilitator_on_offer
     THEN true IN [(agent)-[:WAS_ASKED]->(q)-[:TO_ACCEPT]->(offered) | [(agent)-[o:OFFERS]->(offered) | o] = []]
     ELSE false END

// name: kind, part
CASE WHEN q.places IS NOT NULL THEN 'ExtraRequest' WHEN q.resource IS NOT NULL THEN 'Request'
     WHEN q.resources IS NULL THEN 'Invitation' ELSE 'Result' END

// name: request_row, part
q {.market, .number, .policy, .agent, .resource, .discomfort, .reasons, .state, .guarantee,
   .promise, .cause, .cause_code, .answer, .delivery, offered: coalesce(q.offered = true, false),
   asked: <in_utc q.asked>, expires: <in_utc q.expires>, answered: <in_utc q.answered>,
   stop_asking: coalesce(q.stop_asking = true, false), key: q.facilitator_key,
   forgiven: coalesce(q.facilitator_forgiven, false), letter: q.facilitator_letter,
   told_promise: q.facilitator_told_promise,
   phrases: q.facilitator_phrases, said: nullIf(<said>, ''), has_run_out: <has_run_out>,
   is_retracted: <is_retracted>, kind: <kind>,
   .resources, .ranks, .accepted, .missing, .why, .reason, .changed, .in_doubt, told: q.facilitator_told,
   .group, .capacity, .places, .counted,
   granted: CASE WHEN q.granted IS NOT NULL THEN CASE WHEN q.granted >= 1 THEN toInteger(q.granted) ELSE 0 END END,
   awaits_letter: CASE q.facilitator_letter WHEN 'unsent' THEN EXISTS {
     MATCH (p:Policy {market: $market, name: q.policy}) USING INDEX SEEK p:Policy(market, name)
     WHERE p.letters = true } ELSE false END,
   details: head([(a)-[:WAS_ASKED|WAS_INVITED|HAS_RESULT]->(q) | [key IN $details | [key, a[key]]]])} AS request

// name: found_in_details, part
any(key IN $details WHERE toLower(toStringOrNull(a[key])) CONTAINS $search)

// name: requests_matching, part
<all_requests> AND <kind> IN $kinds AND ($state IS NULL OR q.state = $state)
  AND ($search = '' OR toLower(q.agent) CONTAINS $search OR toLower(coalesce(q.resource, q.group)) CONTAINS $search
       OR EXISTS { (a)-[:WAS_ASKED|WAS_INVITED|HAS_RESULT]->(q) WHERE <found_in_details> })

// name: requests
<requests_matching> AND q.number > $after
WITH q ORDER BY q.number LIMIT $limit
RETURN <request_row>

// name: last_indexed_request
// No row while the index lacks one up to the last: in mid-commit, or as a restore may leave it.
OPTIONAL MATCH (counters:FacilitatorCounters {market: $market})
WITH coalesce(counters.requests, 0) AS last
WHERE last = COUNT { <all_requests> AND q.number <= last }
RETURN last

// name: numbered_requests
UNWIND $rows AS number
MATCH (q:FacilitatorRequest {market: $market, number: number})
USING INDEX SEEK q:FacilitatorRequest(market, number)
RETURN <request_row>

// name: request_of_key
UNWIND $keys AS key
MATCH (q:FacilitatorRequest {facilitator_key: key})
USING INDEX SEEK q:FacilitatorRequest(facilitator_key)
RETURN q.market AS market, q.number AS number

// name: requests_of_agents
UNWIND $agents AS agent
MATCH (q:FacilitatorRequest {market: $market, agent: agent})
USING INDEX SEEK q:FacilitatorRequest(market, agent)
RETURN q.number AS number, q.agent AS agent, q.resource AS resource
ORDER BY number

// name: changed_promises
// The accepted requests whose promise is not, or once was not, the one that was made.
MATCH (q:FacilitatorRequest {market: $market, state: 'accepted'})
USING INDEX SEEK q:FacilitatorRequest(market, state)
WHERE q.promise <> 'resource' OR q.facilitator_told_promise <> 'resource'
WITH q ORDER BY q.number
RETURN <request_row>

// name: asked_agents
<all_requests> AND NOT q:Result
RETURN collect(DISTINCT q.agent) AS agents

// name: count_requests
<all_requests> AND NOT q:Result AND coalesce(q.cause_code, '') <> 'skipped'
RETURN q.policy AS policy, q.state AS state, q.guarantee AS guarantee, count(*) AS requests,
       count(q.offered) AS offered, count(q.places) AS to_owners

// name: create_requests
<counters>
SET counters.requests = counters.requests + size($rows)
WITH counters.requests - size($rows) AS last
UNWIND range(0, size($rows) - 1) AS index
WITH last + index + 1 AS number, $rows[index] AS row
CREATE (q:FacilitatorRequest {
  market: $market, number: number, policy: $policy, agent: row.agent, resource: row.resource,
  discomfort: row.discomfort, reasons: row.reasons, guarantee: row.guarantee,
  group: row.group, capacity: row.capacity, places: row.places, counted: row.places,
  facilitator_key: row.key, state: $state, asked: <now>,
  cause: row.cause, cause_code: row.cause_code, stop_asking: row.stop_asking,
  expires: CASE WHEN $seconds IS NULL THEN datetime($until) ELSE <now> + duration({seconds: $seconds}) END})
FOREACH (once IN CASE $state WHEN 'pledged' THEN [1] ELSE [] END |
  SET q.answer = 'yes', q.answered = <now>, q.granted = q.places,
      q.offered = nullIf(q.places IS NULL, false), q.facilitator_on_offer = nullIf(q.places IS NULL, false))
<label_request>
WITH q
CALL (q) { <link_request> }
RETURN q.number AS number

// name: label_request, part
FOREACH (once IN CASE <kind> WHEN 'Request', 'ExtraRequest' THEN [1] ELSE [] END | SET q:Request)
FOREACH (once IN CASE <kind> WHEN 'Invitation' THEN [1] ELSE [] END | SET q:Invitation)
FOREACH (once IN CASE <kind> WHEN 'Result' THEN [1] ELSE [] END | SET q:Result)

// name: link_request, part
OPTIONAL MATCH (a:Agent {market: $market, id: q.agent}) USING INDEX SEEK a:Agent(market, id)
<holder_of q>
WITH q, a, h, h IS NOT NULL AND NOT EXISTS { (q)-[:TO_ACCEPT|TO_ENLARGE]->() } AS lacks_holder,
     a IS NOT NULL AND NOT EXISTS { (q)<-[:WAS_ASKED|WAS_INVITED|HAS_RESULT]-() } AS lacks_agent
FOREACH (once IN CASE WHEN lacks_agent AND q:Request THEN [1] ELSE [] END | CREATE (a)-[:WAS_ASKED]->(q))
FOREACH (once IN CASE WHEN lacks_agent AND q:Invitation THEN [1] ELSE [] END | CREATE (a)-[:WAS_INVITED]->(q))
FOREACH (once IN CASE WHEN lacks_agent AND q:Result THEN [1] ELSE [] END | CREATE (a)-[:HAS_RESULT]->(q))
FOREACH (once IN CASE WHEN lacks_holder AND q.places IS NULL THEN [1] ELSE [] END | CREATE (q)-[:TO_ACCEPT]->(h))
FOREACH (once IN CASE WHEN lacks_holder AND q.places IS NOT NULL THEN [1] ELSE [] END | CREATE (q)-[:TO_ENLARGE]->(h))

// name: relink_requests
CALL () {
  <all_requests> AND COUNT { (q)-[:WAS_ASKED|WAS_INVITED|HAS_RESULT|TO_ACCEPT|TO_ENLARGE]-() }
    < CASE <kind> WHEN 'Request' THEN 2 ELSE 1 END
  <link_request>
}
CALL () { <link_allocation> }

// name: has_run_out, part
coalesce(q.expires <= datetime(), false)

// name: is_due, part
// Whether `due_action` has anything to take up. An offer that came in time has its run first.
CASE q.state
  WHEN 'open' THEN <said> <> '' OR <has_run_out>
  WHEN 'pledged' THEN <said> <> 'yes' OR <is_retracted>
  ELSE CASE WHEN <has_run_out> THEN NOT EXISTS {
    MATCH (p:Policy {market: q.market, name: q.policy}) USING INDEX SEEK p:Policy(market, name)
    WHERE any(o IN [(q)<-[:WAS_INVITED]-()-[o:OFFERS]->() | o]
              WHERE o.policy = q.policy AND o.at <= q.expires AND <is_new_offer>) } ELSE false END
END

// name: due_requests
// For each market with any that wait: whether one has been answered in Cypher or has run out,
// and in how many seconds the next will run out.
MATCH (t:FacilitatorTracker)
WITH t.market AS market
<waiting>
RETURN market, max(<is_due>) AS is_due,
       min(CASE WHEN q.state <> 'pledged' AND q.expires > datetime()
                THEN (q.expires.epochMillis - timestamp()) / 1000.0 END) AS seconds

// name: waiting_of_policies
WITH $market AS market
<waiting> AND q.policy IN $policies
RETURN collect(q.number) AS numbers

// name: stop_taking_offers
// The pages of those agents' ended requests, or of everyone's, list no options from now on.
<all_requests> AND <kind> = 'Request' AND NOT q.state IN <HELD> AND NOT <has_run_out>
  AND ($agents IS NULL OR q.agent IN $agents)
SET q.expires = <now>

// name: lock_requests
UNWIND $rows AS number
MATCH (q:FacilitatorRequest {market: $market, number: number})
USING INDEX SEEK q:FacilitatorRequest(market, number)
SET q.facilitator_lock = true
REMOVE q.facilitator_lock

// name: update_requests
// [number, properties, whether it is answered anew]
UNWIND $rows AS row
MATCH (q:FacilitatorRequest {market: $market, number: row[0]})
USING INDEX SEEK q:FacilitatorRequest(market, number)
SET q += row[1]
SET q.answered = CASE WHEN q.answer IS NULL THEN null WHEN row[2] THEN <now> ELSE q.answered END

// name: keep_phrases
// A person's page outlives its policy, and goes on in the same words.
MATCH (p:Policy {market: $market, name: $policy})
<all_requests> AND q.policy = $policy AND q.facilitator_phrases IS NULL
SET q.facilitator_phrases = coalesce(toStringOrNull(p.phrases), '{}')

// name: restore_requests
// A link stays what it was, unless the market that was exported still uses it.
UNWIND $rows AS row
WITH row, EXISTS { (:FacilitatorRequest {facilitator_key: row.key}) } AS is_taken
CREATE (q:FacilitatorRequest)
SET q = row {.number, .policy, .agent, .resource, .discomfort, .reasons, .state, .guarantee,
             .promise, .cause, .cause_code, .answer, .delivery, market: $market,
             .group, .capacity, .places, .granted, .counted,
             .resources, .ranks, .accepted, .missing, .why, .reason, .changed, .in_doubt, facilitator_told: row.told,
             asked: datetime(row.asked), expires: datetime(row.expires),
             answered: datetime(row.answered), stop_asking: nullIf(row.stop_asking, false),
             facilitator_forgiven: nullIf(row.forgiven, false), facilitator_letter: row.letter,
             facilitator_phrases: row.phrases, offered: nullIf(row.offered, false),
             facilitator_told_promise: row.told_promise,
             facilitator_key: CASE WHEN is_taken THEN row.spare_key ELSE row.key END}
<label_request>

// name: campaign_state
WITH $market AS market
CALL (market) {
  <waiting>
  RETURN collect(CASE WHEN <kind> = 'Request' THEN [q.number, q.policy, q.agent, q.resource, q.state, q.guarantee] END) AS held,
         collect(DISTINCT CASE q.state WHEN 'invited' THEN [q.policy, q.guarantee] END) AS inviting,
         collect(CASE WHEN <is_due> THEN q.number END) AS due
}
CALL () {
  MATCH (q:FacilitatorRequest {market: $market}) USING INDEX SEEK q:FacilitatorRequest(market, state)
  WHERE q.state IN ['declined', 'expired', 'withdrawn'] AND q['places'] IS NULL
  WITH q, [q.agent, q.resource] AS pair, q.facilitator_forgiven IS NULL AS counts
  RETURN collect(CASE WHEN counts AND q.state <> 'withdrawn' THEN q.agent END) AS refusers,
         collect(CASE WHEN q.state = 'expired' THEN pair END) AS expired,
         collect(DISTINCT CASE WHEN counts AND q.cause_code = 'by_staff' THEN pair END) AS by_staff,
         collect(CASE q.facilitator_letter WHEN 'missed' THEN pair END) AS missed
}
CALL () {
  MATCH (q:FacilitatorRequest {market: $market, stop_asking: true})
  USING INDEX SEEK q:FacilitatorRequest(market, stop_asking)
  RETURN collect(q.agent) AS stopped, collect(CASE q.cause_code WHEN 'skipped' THEN q.agent END) AS skipped
}
CALL () {
  MATCH (k:FacilitatorAnswer {market: $market}) USING INDEX SEEK k:FacilitatorAnswer(market)
  RETURN collect(k {.agent, .resource, .answer, .charge, .owed, .promise, .cause, .cause_code}) AS answers
}
CALL () {
  MATCH (loss:FacilitatorLoss {market: $market}) USING INDEX SEEK loss:FacilitatorLoss(market)
  RETURN collect([loss.agent, loss.before, loss.now]) AS losses
}
CALL () {
  MATCH (p:Policy {market: $market}) USING INDEX SEEK p:Policy(market)
  WITH p.name AS policy WHERE EXISTS { <offers_to_policy> }
  RETURN collect(policy) AS offered_to
}
OPTIONAL MATCH (counters:FacilitatorCounters {market: $market})
RETURN held, due, refusers, expired, by_staff, missed, stopped, skipped, answers, losses, inviting, offered_to,
       coalesce(counters.requests > 0, false) AS has_begun, <is_closed> AS is_closed,
       EXISTS { <to_owners> } AS has_asked_owners

// name: ignored_answers
<all_requests> AND q.answer IS NOT NULL
  AND CASE q.state WHEN 'open' THEN <said> = '' WHEN 'expired' THEN true
                   WHEN 'accepted' THEN <said> <> 'yes' WHEN 'declined' THEN <said> <> 'no' ELSE false END
RETURN q.number AS number, q.state AS state, q.answer AS answer
ORDER BY number LIMIT 10

// name: passed_bounds
MATCH (p:Policy {market: $market})-[:HAS_RUN]->(run:FacilitatorRun)
WHERE run.number = p.run AND run.held > 0 AND run.charged + run.held_cost > run.budget + 0.0000005
RETURN p.name AS policy, run.charged + run.held_cost AS cost, run.budget AS bound

// name: forget_campaign
CALL () { <unlink_allocation> }
CALL () { <this_closing> DELETE closing }
CALL () { <all_letters> DELETE letter }
CALL () { <all_requests> DETACH DELETE q }
CALL () { MATCH (k:FacilitatorAnswer {market: $market}) DETACH DELETE k }
CALL () { MATCH (loss:FacilitatorLoss {market: $market}) DELETE loss }
