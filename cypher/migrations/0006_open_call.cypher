// A market's offers are found without walking its agents.
CREATE INDEX facilitator_offers IF NOT EXISTS FOR ()-[r:OFFERS]-() ON (r.policy);

// Each market is read again and advised anew, which publishes the resources that have room.
MATCH (t:FacilitatorTracker) WHERE t.read_at <> 0
SET t.requested = t.requested + 1, t.read_at = 0
SET t.scan_at = t.requested, t.changed_at = t.requested, t.waiting_since = timestamp()
WITH t
MATCH (p:Policy {market: t.market}) WHERE p.state = 'current'
SET p.state = 'pending', p.state_since = datetime();
