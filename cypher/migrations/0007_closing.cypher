// The latest close of each market's round.
CREATE CONSTRAINT facilitator_closing IF NOT EXISTS FOR (n:FacilitatorClosing) REQUIRE n.market IS UNIQUE;
