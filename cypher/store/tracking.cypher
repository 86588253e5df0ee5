// One tracker a market. `requested` counts the refreshes that were queued and `served` those that a
// worker has done, so the queue of work lives here and not in the broker. Since the last run,
// our writes have `touched` some nodes, and the watcher has seen some `buckets` differ.

// name: queue_refresh
MATCH (:Market {name: $market})
MERGE (t:FacilitatorTracker {market: $market})
ON CREATE SET t.requested = 0, t.served = 0, t.writes = 0, t.attempts = 0, t.lease_until = 0,
              t.changed_at = 0, t.scan_at = 1, t.touched = [], t.buckets = []
SET t.requested = t.requested + 1
WITH t, $scan OR size(t.touched) + size(t.buckets) + size($touched) > 20000 AS scan
SET t.scan_at = CASE WHEN scan THEN t.requested ELSE t.scan_at END,
    t.touched = CASE WHEN scan THEN t.touched ELSE t.touched + $touched END,
    t.buckets = CASE WHEN scan THEN t.buckets ELSE t.buckets + $buckets END,
    t.waiting_since = CASE WHEN t.requested = t.served + 1 THEN timestamp() ELSE t.waiting_since END,
    t.writes = t.writes + toInteger($written),
    t.changed_at = CASE WHEN $changed THEN t.requested ELSE t.changed_at END
WITH t
CALL () {
  MATCH (p:Policy {market: $market}) WHERE $changed AND coalesce(p.state, 'current') = 'current'
  SET p.state = 'pending', p.state_since = <now>
}
CALL () { <record_events> }
RETURN t.requested AS ticket, t.writes AS writes

// name: tracker_figures, part
OPTIONAL MATCH (t:FacilitatorTracker {market: market})
RETURN market, EXISTS { (:Market {name: market}) } AS exists,
       coalesce(t.requested, 0) AS requested, coalesce(t.served, 0) AS served,
       coalesce(t.writes, 0) AS writes, coalesce(t.lease_until - timestamp(), 0) AS lease_left,
       coalesce(timestamp() - t.waiting_since, 0) AS waited, t.lease AS lease, t.preferred_worker AS preferred_worker,
       t.load AS load, t.loader AS loader, coalesce(t.load_until > timestamp(), false) AS is_loading

// name: tracker
WITH $market AS market
<tracker_figures>

// name: lock_market
// A read is no snapshot, unless reader and writer both hold this lock.
MATCH (m:Market {name: $market})
SET m.facilitator_lock = true
REMOVE m.facilitator_lock
WITH m.name AS market
<tracker_figures>

// name: trackers
// Every market that needs watching, and every tracker whose market has gone.
CALL () {
  MATCH (m:Market) WHERE m.name IS :: STRING NOT NULL
    AND (m.rules IS NOT NULL OR EXISTS { (:Policy {market: m.name}) })
  RETURN m.name AS market
  UNION
  MATCH (t:FacilitatorTracker)
  RETURN t.market AS market
}
<tracker_figures>

// name: own_activity
CALL () {
  MATCH (t:FacilitatorTracker) RETURN sum(t.requested + t.served + t.lease_until) AS trackers
}
CALL () { MATCH (hook:FacilitatorWebhook) RETURN sum(hook.due) AS webhooks }
CALL () { MATCH (sender:FacilitatorSender) RETURN sum(sender.due) AS letters }
RETURN trackers, webhooks, letters

// name: backlog
MATCH (t:FacilitatorTracker {market: $market})
RETURN t.requested AS ticket, t.touched AS touched, t.buckets AS buckets,
       t.scan_at > t.served AS scan, t.ledger AS ledger,
       coalesce(timestamp() - t.read_at > $reread_after, true) AS reread

// name: last_seen
MATCH (t:FacilitatorTracker {market: $market})
RETURN t.digests AS digests, t.digest_keys AS digest_keys, t.terms AS terms,
       coalesce(timestamp() - t.read_at > $reread_after, true) AS reread

// name: mark_load
// A load that does not report again within $seconds counts as interrupted.
MATCH (t:FacilitatorTracker {market: $market})
SET t.load = $load, t.loader = $loader,
    t.load_until = CASE WHEN $load IS NULL THEN null ELSE timestamp() + toInteger(1000 * $seconds) END

// name: abandon_load
MATCH (t:FacilitatorTracker {market: $market, loader: $loader}) WHERE t.load IS NOT NULL
SET t.load_until = 0

// name: lock_tracker
MATCH (t:FacilitatorTracker {market: $market})
SET t.facilitator_lock = true
REMOVE t.facilitator_lock

// name: claim
<lock_tracker>
WITH t WHERE t.requested > t.served AND t.lease_until <= timestamp()
WITH t, t.finished_lease AS finished_lease
SET t.lease = $lease, t.lease_until = timestamp() + toInteger(1000 * $seconds),
    t.attempts = t.attempts + 1, t.finished_lease = null
RETURN t.attempts AS attempt, finished_lease

// name: hold
// Renews the lease. No row means that another worker has taken over: that is the fence.
<lock_tracker>
WITH t WHERE t.lease = $lease
SET t.lease_until = timestamp() + toInteger(1000 * $seconds)
RETURN t.lease AS lease

// name: release
// The same fence. $done is what the run has dealt with and has seen, if it got that far.
<lock_tracker>
WITH t WHERE t.lease = $lease
SET t += $done, t.lease = null, t.attempts = 0, t.lease_until = timestamp() + $rest,
    t.waiting_since = timestamp() + $rest, t.touched = t.touched[$touched..],
    t.buckets = t.buckets[$buckets..], t.read_at = CASE WHEN $reread THEN timestamp() ELSE t.read_at END
RETURN t.changed_at AS changed_at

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
  WITH p MATCH (p)-[g:GUARANTEES|HAS_ROOM|ADVISES_TO_ENLARGE]->() DELETE g
}
