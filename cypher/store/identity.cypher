// Records name agents and resources by id. `$key` is `agent` or `resource`.

// name: requests_naming, part
<all_requests> AND (q[$key] = $id OR ($key = 'resource' AND $id IN q.resources + coalesce(q.facilitator_told, [])))

// name: answers_naming, part
MATCH (k:FacilitatorAnswer {market: $market}) USING INDEX SEEK k:FacilitatorAnswer(market)
WHERE k[$key] = $id

// name: losses_naming, part
MATCH (loss:FacilitatorLoss {market: $market}) USING INDEX SEEK loss:FacilitatorLoss(market)
WHERE loss[$key] = $id

// name: records_naming
RETURN COLLECT { <requests_naming> RETURN q.number ORDER BY q.number } AS numbers,
       EXISTS { <answers_naming> } OR EXISTS { <losses_naming> } AS has_others

// name: rename_records
CALL () { <requests_naming> AND q[$key] = $id SET q += $renamed }
CALL () { <answers_naming> SET k += $renamed }
CALL () { <losses_naming> SET loss += $renamed }

// name: runs_naming
MATCH (run:FacilitatorRun {market: $market})
WHERE any(list IN $lists WHERE $id IN run[list]) OR run.error CONTAINS $quoted
RETURN elementId(run) AS element, run.policy AS policy, run.number AS number, run.error AS error,
       [list IN $lists | coalesce(run[list], [])] AS lists

// name: update_runs
UNWIND $rows AS row
MATCH (run) WHERE elementId(run) = row[0]
SET run += row[1]

// name: events_holding
// Those whose JSON holds the text, newest first.
MATCH (e:FacilitatorEvent {market: $market}) USING INDEX SEEK e:FacilitatorEvent(market, id)
WHERE e.id < $before AND any(text IN $texts WHERE e.data CONTAINS text)
RETURN e.id AS id, e.type AS type, <in_utc e.at> AS at, e.data AS data
ORDER BY id DESC

// name: rewrite_events
UNWIND $rows AS row
MATCH (e:FacilitatorEvent {market: $market, id: row[0]}) USING INDEX SEEK e:FacilitatorEvent(market, id)
SET e.data = row[1]

// name: drop_letters
<all_letters>
WHERE letter.number IN $numbers
DELETE letter

// name: node_remains
MATCH (n) WHERE elementId(n) = $element
RETURN true AS remains

// name: advice_to_agent
<this_agent $agent>
MATCH (a)-[p:ADVISED_TO_RELAX]->(r)
RETURN p.policy AS policy, r.id AS resource, <in_utc p.since> AS since
ORDER BY policy, resource

// name: start_afresh
// For records that have changed under the runs: one that is under way is void, and each is due again.
MATCH (t:FacilitatorTracker {market: $market})
SET t.attempts = CASE WHEN t.lease IS NULL THEN t.attempts ELSE 1 END,
    t.lease = null, t.lease_until = 0, t.ledger = null
