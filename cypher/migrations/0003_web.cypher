// Who may use the web service. Secrets are found by their digests.
CREATE CONSTRAINT facilitator_token IF NOT EXISTS FOR (n:FacilitatorToken) REQUIRE n.name IS UNIQUE;
CREATE CONSTRAINT facilitator_token_digest IF NOT EXISTS FOR (n:FacilitatorToken) REQUIRE n.digest IS UNIQUE;
CREATE CONSTRAINT facilitator_session IF NOT EXISTS FOR (n:FacilitatorSession) REQUIRE n.digest IS UNIQUE;

// A page of advice is found without walking every pair of the market.
// Not on `policy`: Neo4j would then find each advised pair through this index, and not its agent.
CREATE INDEX facilitator_advice IF NOT EXISTS FOR ()-[r:ADVISED_TO_RELAX]-() ON (r.discomfort);

// Letters and webhooks.
CREATE CONSTRAINT facilitator_letter IF NOT EXISTS FOR (n:FacilitatorLetter) REQUIRE (n.market, n.number, n.kind) IS UNIQUE;
CREATE INDEX facilitator_letters_of_market IF NOT EXISTS FOR (n:FacilitatorLetter) ON (n.market);
CREATE INDEX facilitator_letters_by_due IF NOT EXISTS FOR (n:FacilitatorLetter) ON (n.due);
CREATE INDEX facilitator_requests_by_delivery IF NOT EXISTS FOR (n:FacilitatorRequest) ON (n.market, n.delivery);
CREATE CONSTRAINT facilitator_webhook IF NOT EXISTS FOR (n:FacilitatorWebhook) REQUIRE n.id IS UNIQUE;
