// Ids are unique within a market and side. A node that lacks one of these properties is untouched.
CREATE CONSTRAINT facilitator_market IF NOT EXISTS FOR (n:Market) REQUIRE n.name IS UNIQUE;
CREATE CONSTRAINT facilitator_agent IF NOT EXISTS FOR (n:Agent) REQUIRE (n.market, n.id) IS UNIQUE;
CREATE CONSTRAINT facilitator_resource IF NOT EXISTS FOR (n:Resource) REQUIRE (n.market, n.id) IS UNIQUE;
CREATE CONSTRAINT facilitator_policy IF NOT EXISTS FOR (n:Policy) REQUIRE (n.market, n.name) IS UNIQUE;

// These find all of a market's nodes, including one that was written without an id.
CREATE INDEX facilitator_agents_of_market IF NOT EXISTS FOR (n:Agent) ON (n.market);
CREATE INDEX facilitator_resources_of_market IF NOT EXISTS FOR (n:Resource) ON (n.market);
CREATE INDEX facilitator_policies_of_market IF NOT EXISTS FOR (n:Policy) ON (n.market);

// The workers' own records.
CREATE CONSTRAINT facilitator_schema IF NOT EXISTS FOR (n:FacilitatorMigration) REQUIRE n.version IS UNIQUE;
CREATE CONSTRAINT facilitator_tracker IF NOT EXISTS FOR (n:FacilitatorTracker) REQUIRE n.market IS UNIQUE;
CREATE CONSTRAINT facilitator_part IF NOT EXISTS FOR (n:FacilitatorPart) REQUIRE (n.market, n.key) IS UNIQUE;
CREATE INDEX facilitator_parts_of_market IF NOT EXISTS FOR (n:FacilitatorPart) ON (n.market);
CREATE INDEX facilitator_runs_of_market IF NOT EXISTS FOR (n:FacilitatorRun) ON (n.market);
