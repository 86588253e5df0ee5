// Workers keep their caches in memory.
MATCH (n:FacilitatorSolution) DETACH DELETE n;
MATCH (n:FacilitatorPart) DETACH DELETE n;
DROP CONSTRAINT facilitator_part IF EXISTS;
DROP INDEX facilitator_parts_of_market IF EXISTS;

// Each market is due a run, which also fixes the charges of the answers that it has.
MATCH (t:FacilitatorTracker) WHERE t.touched IS NULL
REMOVE t.ledger, t.agents, t.resources, t.scan, t.partial_runs
SET t.requested = t.requested + 1, t.touched = [], t.buckets = []
SET t.scan_at = t.requested;

CREATE CONSTRAINT facilitator_group IF NOT EXISTS FOR (n:ResourceGroup) REQUIRE (n.market, n.id) IS UNIQUE;
CREATE INDEX facilitator_groups_of_market IF NOT EXISTS FOR (n:ResourceGroup) ON (n.market);

CREATE CONSTRAINT facilitator_request IF NOT EXISTS FOR (n:FacilitatorRequest) REQUIRE (n.market, n.number) IS UNIQUE;
CREATE CONSTRAINT facilitator_request_key IF NOT EXISTS FOR (n:FacilitatorRequest) REQUIRE n.facilitator_key IS UNIQUE;
CREATE INDEX facilitator_requests_by_state IF NOT EXISTS FOR (n:FacilitatorRequest) ON (n.market, n.state);
CREATE INDEX facilitator_requests_by_agent IF NOT EXISTS FOR (n:FacilitatorRequest) ON (n.market, n.agent);
CREATE INDEX facilitator_requests_stopped IF NOT EXISTS FOR (n:FacilitatorRequest) ON (n.market, n.stop_asking);

CREATE CONSTRAINT facilitator_answer IF NOT EXISTS FOR (n:FacilitatorAnswer) REQUIRE (n.market, n.agent, n.resource) IS UNIQUE;
CREATE INDEX facilitator_answers_of_market IF NOT EXISTS FOR (n:FacilitatorAnswer) ON (n.market);
CREATE CONSTRAINT facilitator_loss IF NOT EXISTS FOR (n:FacilitatorLoss) REQUIRE (n.market, n.agent) IS UNIQUE;
CREATE INDEX facilitator_losses_of_market IF NOT EXISTS FOR (n:FacilitatorLoss) ON (n.market);

CREATE CONSTRAINT facilitator_counters IF NOT EXISTS FOR (n:FacilitatorCounters) REQUIRE n.market IS UNIQUE;
CREATE CONSTRAINT facilitator_event IF NOT EXISTS FOR (n:FacilitatorEvent) REQUIRE (n.market, n.id) IS UNIQUE;
CREATE INDEX facilitator_events_by_type IF NOT EXISTS FOR (n:FacilitatorEvent) ON (n.market, n.type);
