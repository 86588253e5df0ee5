// name: create_market
MERGE (:Market {name: $market})

// name: market_names
MATCH (m:Market) WHERE m.name IS :: STRING NOT NULL
RETURN m.name AS name ORDER BY name

// name: market_settings
MATCH (m:Market {name: $market})
RETURN m.rules AS rules,
       coalesce(m.agent_attributes, []) AS agent_attributes,
       coalesce(m.resource_attributes, []) AS resource_attributes,
       coalesce(m.agent_details, []) AS agent_details,
       coalesce(m.resource_details, []) AS resource_details,
       coalesce(m.group_details, []) AS group_details,
       coalesce(m.facilitator_reading, '{}') AS reading

// name: set_market
MATCH (m:Market {name: $market})
SET m += $properties

// name: describe_market
MATCH (m:Market {name: $market})
CALL () {
  MATCH (a:Agent {market: $market}) USING INDEX SEEK a:Agent(market)
  RETURN count(a) AS agents,
         sum(COUNT { (a)-[:COMPATIBLE]->() }) AS compatible,
         sum(COUNT { (a)-[:RELAXABLE]->() }) AS relaxable,
         sum(COUNT { (a)-[:ACCEPTED]->() }) AS accepted,
         sum(COUNT { (a)-[:DECLINED]->() }) AS declined
}
RETURN m.name AS market, agents,
       COUNT { MATCH (r:Resource {market: $market}) USING INDEX SEEK r:Resource(market) } AS resources,
       COUNT { MATCH (g:ResourceGroup {market: $market}) USING INDEX SEEK g:ResourceGroup(market) } AS groups,
       compatible, relaxable, accepted, declined, m.rules IS NOT NULL AS rules,
       COLLECT { MATCH (p:Policy {market: $market}) RETURN p.name ORDER BY p.name } AS policies

// name: delete_market
MATCH (m:Market {name: $market})
REMOVE m:Market, m.rules, m.agent_attributes, m.resource_attributes, m.agent_details, m.resource_details,
       m.group_details, m.facilitator_reading
WITH m WHERE labels(m) = [] AND keys(m) = ['name'] AND NOT EXISTS { (m)--() }
DELETE m
