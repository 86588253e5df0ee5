// An answer is its ACCEPTED or DECLINED relationship, and a record by id that outlives the nodes.
// The record is attached to both nodes. So when the relationship is missing, an answer that was
// undone (still attached) can be told from one whose node was deleted and has come back.

// name: find_record, part
MATCH (k:FacilitatorAnswer {market: $market, agent: row.agent, resource: row.resource})
USING INDEX SEEK k:FacilitatorAnswer(market, agent, resource)

// name: is_attached, part
2 = size([n IN [(k)-[:FACILITATOR_ON]->(end) | end]
          WHERE n.market = $market AND ((n:Agent AND n.id = k.agent) OR (n:Resource AND n.id = k.resource))])

// name: attach, part
MATCH (a:Agent {market: $market, id: k.agent}) USING INDEX SEEK a:Agent(market, id)
MATCH (r:Resource {market: $market, id: k.resource}) USING INDEX SEEK r:Resource(market, id)
WITH k, a, r, [(k)-[:FACILITATOR_ON]->(n) | n] AS attached,
     CASE WHEN [(a)-[p:ACCEPTED|DECLINED]->(r) | p] = [] THEN k.answer END AS missing
FOREACH (n IN [n IN [a, r] WHERE NOT n IN attached] | CREATE (k)-[:FACILITATOR_ON]->(n))
FOREACH (once IN CASE missing WHEN 'accepted' THEN [1] ELSE [] END | CREATE (a)-[:ACCEPTED {at: k.at}]->(r))
FOREACH (once IN CASE missing WHEN 'declined' THEN [1] ELSE [] END | CREATE (a)-[:DECLINED {at: k.at}]->(r))
RETURN collect(id(a)) + collect(id(r)) AS nodes

// name: clear_answers
// All but the relationship of the row's own answer, if it has one.
UNWIND $rows AS row
CALL (row) { <find_record> DETACH DELETE k }
MATCH (a:Agent {market: $market, id: row.agent}) USING INDEX SEEK a:Agent(market, id)
FOREACH (p IN [(a)-[p:ACCEPTED|DECLINED]->(r:Resource)
               WHERE r.id = row.resource AND type(p) <> toUpper(coalesce(row.answer, '')) | p] | DELETE p)
RETURN collect(id(a)) AS nodes

// name: create_answers
// An answer ends the offer of its pair, unless it is a no and the offer is the later of the two.
UNWIND $rows AS row
CREATE (k:FacilitatorAnswer)
SET k = row {.*, market: $market, at: coalesce(datetime(row.at), <now>)}
WITH k
CALL (k) {
  <this_agent k.agent>
  FOREACH (o IN [(a)-[o:OFFERS]->(r) WHERE r['id'] = k.resource
                 AND NOT coalesce(k.answer = 'declined' AND o.at > k.at, false) | o] | DELETE o)
}
<attach>

// name: reattach_answers
MATCH (k:FacilitatorAnswer {market: $market}) USING INDEX SEEK k:FacilitatorAnswer(market)
WHERE NOT <is_attached>
<attach>

// name: update_answers
UNWIND $rows AS row
<find_record>
WHERE k.answer = 'accepted'
SET k += row

// name: answer_records
MATCH (k:FacilitatorAnswer {market: $market}) USING INDEX SEEK k:FacilitatorAnswer(market)
RETURN k {.agent, .resource, .answer, .charge, .owed, .promise, .cause, .cause_code, .run,
          at: <in_utc k.at>} AS record,
       <is_attached> AS is_attached
ORDER BY k.agent, k.resource

// name: stored_answers
MATCH (a:Agent {market: $market})
USING INDEX SEEK a:Agent(market)
MATCH (a)-[p:ACCEPTED|DECLINED]->(r:Resource)
WHERE r.market = $market AND a.id IS :: STRING NOT NULL AND r.id IS :: STRING NOT NULL
WITH a, p, r,
     CASE WHEN p.at IS :: INTEGER NOT NULL THEN datetime({epochMillis: p.at})
          WHEN p.at IS :: ZONED DATETIME | LOCAL DATETIME | DATE THEN p.at
          WHEN p.at IS :: STRING AND p.at =~ '[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9:.]+(Z|[-+][0-9:]+)?)?' THEN p.at
     END AS at
RETURN a.id AS agent, r.id AS resource, toLower(type(p)) AS answer,
       head([(a)-[pair:RELAXABLE]->(r) | pair.discomfort]) AS discomfort, <in_utc at> AS at

// name: set_losses
// A row without `before` has regained what it lost.
UNWIND $rows AS row
MERGE (loss:FacilitatorLoss {market: $market, agent: row.agent})
ON CREATE SET loss.at = coalesce(datetime(row.at), <now>), loss.policy = row.policy, loss.run = row.run
SET loss.before = row.before, loss.now = row.now
WITH loss WHERE loss.before IS NULL
DELETE loss

// name: losses
MATCH (loss:FacilitatorLoss {market: $market}) USING INDEX SEEK loss:FacilitatorLoss(market)
RETURN loss.agent AS agent, loss.before AS before, loss.now AS now, loss.policy AS policy,
       loss.run AS run, <in_utc loss.at> AS at, EXISTS { <this_agent loss.agent> } AS is_present
ORDER BY agent
