// One tracker a market. `requested` counts the requests for fresh advice and `served` those that a
// worker has answered, so the queue of work lives here and not in the broker.

// name: request
MATCH (:Market {name: $market})
MERGE (t:FacilitatorTracker {market: $market})
ON CREATE SET t.requested = 0, t.served = 0, t.writes = 0, t.attempts = 0, t.lease_until = 0,
              t.changed_at = 0, t.agents = [], t.resources = [], t.scan = true
SET t.requested = t.requested + 1
WITH t, t.scan OR $scan OR size(t.agents) + size(t.resources) > 1000 AS scan
SET t.scan = scan,
    t.agents = CASE WHEN scan THEN [] ELSE t.agents + $agents END,
    t.resources = CASE WHEN scan THEN [] ELSE t.resources + $resources END,
    t.writes = t.writes + toInteger($written),
    t.changed_at = CASE WHEN $changed THEN t.requested ELSE t.changed_at END
WITH t
CALL () {
  MATCH (p:Policy {market: $market}) WHERE $changed AND coalesce(p.state, 'current') = 'current'
  SET p.state = 'pending', p.state_since = datetime()
}
RETURN t.requested AS ticket, t.writes AS writes, t.lease_until > timestamp() AS is_leased

// name: trackers
// Every market that needs watching, and every tracker whose market has gone.
CALL () {
  MATCH (m:Market) WHERE m.name IS :: STRING NOT NULL AND ($market IS NULL OR m.name = $market)
    AND (m.rules IS NOT NULL OR EXISTS { (:Policy {market: m.name}) })
  RETURN m.name AS market
  UNION
  MATCH (t:FacilitatorTracker) WHERE $market IS NULL OR t.market = $market
  RETURN t.market AS market
}
OPTIONAL MATCH (t:FacilitatorTracker {market: market})
RETURN market, EXISTS { (:Market {name: market}) } AS exists,
       coalesce(t.requested, 0) AS requested, coalesce(t.served, 0) AS served,
       coalesce(t.writes, 0) AS writes, coalesce(t.lease_until - timestamp(), 0) AS lease_left,
       coalesce(t.partial_runs, 0) AS partial_runs,
       t.lease AS lease, t.load AS load, t.loader AS loader, timestamp() - t.load_seen AS load_silence

// name: mark_load
MATCH (t:FacilitatorTracker {market: $market})
SET t.load = $load, t.loader = $loader,
    t.load_seen = CASE WHEN $load IS NULL THEN null ELSE timestamp() END

// name: abandon_load
MATCH (t:FacilitatorTracker {market: $market, loader: $loader}) WHERE t.load IS NOT NULL
SET t.load_seen = 0

// name: claim
MATCH (t:FacilitatorTracker {market: $market})
SET t.facilitator_lock = true
REMOVE t.facilitator_lock
WITH t WHERE t.requested > t.served AND t.lease_until <= timestamp()
WITH t, t.scan OR t.attempts > 0 AS scan, t.agents AS agents, t.resources AS resources
SET t.lease = $lease, t.lease_until = timestamp() + $duration, t.attempts = t.attempts + 1,
    t.scan = false, t.agents = [], t.resources = []
RETURN t.requested AS ticket, t.attempts AS attempt, scan, agents, resources

// name: hold
// Renews the lease. No row means that another worker has taken over: that is the fence.
MATCH (t:FacilitatorTracker {market: $market})
SET t.facilitator_lock = true
REMOVE t.facilitator_lock
WITH t WHERE t.lease = $lease
SET t.lease_until = timestamp() + $duration
RETURN t.changed_at AS changed_at

// name: release
MATCH (t:FacilitatorTracker {market: $market, lease: $lease})
SET t.served = $served, t.scan = t.scan OR $scan, t.lease = null, t.attempts = 0,
    t.lease_until = timestamp() + $rest, t.ledger = coalesce($ledger, t.ledger)

// name: count_run
// The refreshes in a row that read only some parts, and so saw no other program's write elsewhere.
MATCH (t:FacilitatorTracker {market: $market})
SET t.partial_runs = CASE WHEN $is_whole THEN 0 ELSE coalesce(t.partial_runs, 0) + 1 END

// name: ledger
OPTIONAL MATCH (t:FacilitatorTracker {market: $market})
RETURN t.ledger AS ledger

// name: transactions_of_lease
SHOW TRANSACTIONS YIELD transactionId, metaData WHERE metaData.facilitator_lease = $lease
RETURN collect(transactionId) AS ids

// name: end_transactions
TERMINATE TRANSACTIONS $ids

// name: forget_market
// All that workers wrote for a market that has gone.
CALL () { MATCH (t:FacilitatorTracker {market: $market}) DELETE t }
CALL () { MATCH (run:FacilitatorRun {market: $market}) DETACH DELETE run }
CALL () {
  MATCH (a:Agent {market: $market})
  USING INDEX SEEK a:Agent(market)
  MATCH (a)-[advised:ADVISED_TO_RELAX]->()
  DELETE advised
}
CALL () {
  MATCH (p:Policy {market: $market})
  REMOVE p.state, p.state_since, p.cause, p.run
  WITH p MATCH (p)-[g:GUARANTEES]->() DELETE g
}
