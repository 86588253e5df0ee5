// The latest close of each market's round.
CREATE CONSTRAINT facilitator_closing IF NOT EXISTS FOR (n:FacilitatorClosing) REQUIRE n.market IS UNIQUE;

// Only the requests to owners are in this one.
CREATE INDEX facilitator_requests_for_places IF NOT EXISTS FOR (n:FacilitatorRequest) ON (n.market, n.places);
