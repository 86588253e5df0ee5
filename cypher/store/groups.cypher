// name: stored_groups
MATCH (g:ResourceGroup {market: $market}) USING INDEX SEEK g:ResourceGroup(market)
RETURN id(g) AS node, g.id AS id, g.capacity AS capacity, properties(g) AS properties,
       [(g)-[:IN_GROUP]->(parent:ResourceGroup) | CASE WHEN parent.market = $market THEN parent.id END] AS parents,
       [(member:Resource)-[:IN_GROUP]->(g) | member.id] AS resources
ORDER BY id

// name: stored_memberships
MATCH (r:Resource {market: $market}) USING INDEX SEEK r:Resource(market)
MATCH (r)-[:IN_GROUP]->(g:ResourceGroup)
WITH r, collect(CASE WHEN g.market = $market THEN coalesce(g.id, false) ELSE false END) AS groups
RETURN collect([r.id, groups]) AS memberships

// name: merge_groups
// [group, the properties to set]
UNWIND $rows AS row
MERGE (g:ResourceGroup {market: $market, id: row[0]})
SET g += row[1]
RETURN collect(id(g)) AS nodes

// name: join_group, part
FOREACH (p IN [(n)-[p:IN_GROUP]->(:ResourceGroup) | p] | DELETE p)
WITH n, row
CALL (n, row) {
  MATCH (g:ResourceGroup {market: $market, id: row[1]}) USING INDEX SEEK g:ResourceGroup(market, id)
  CREATE (n)-[:IN_GROUP]->(g)
}
RETURN collect(id(n)) AS nodes

// name: set_parents
// [group, its group or null]
UNWIND $rows AS row
MATCH (n:ResourceGroup {market: $market, id: row[0]}) USING INDEX SEEK n:ResourceGroup(market, id)
<join_group>

// name: set_memberships
// [resource, its group or null]
UNWIND $rows AS row
MATCH (n:Resource {market: $market, id: row[0]}) USING INDEX SEEK n:Resource(market, id)
<join_group>

// name: remove_groups
// What a group held passes to the group that held it, whose limit must still count them.
UNWIND $rows AS node
WITH node, COLLECT {
  MATCH (g) WHERE id(g) = node
  UNWIND [(member)-[:IN_GROUP]->(g) | id(member)] AS member
  RETURN member
} AS members
CALL (node) {
  MATCH (g) WHERE id(g) = node
  WITH g, g.market AS market WHERE g:ResourceGroup AND market = $market
  WITH g, [p IN [(g)-[:IN_GROUP]->(end:ResourceGroup) | end] WHERE p <> g AND p.market = $market] AS parents
  FOREACH (member IN [(member:Resource|ResourceGroup)-[:IN_GROUP]->(g) WHERE member <> g | member] |
    FOREACH (parent IN [parent IN parents[..1] WHERE $pass_on] | CREATE (member)-[:IN_GROUP]->(parent)))
  FOREACH (p IN [(g)-[p:IN_GROUP]-(:Resource|ResourceGroup) | p] | DELETE p)
  FOREACH (p IN [(g)<-[p:ADVISES_TO_ENLARGE|TO_ENLARGE]-(:Policy|FacilitatorRequest) | p] | DELETE p)
  REMOVE g:ResourceGroup, g.market
  WITH g WHERE labels(g) = []
  REMOVE g.capacity, g.extra_places, g.extra_discomfort
  SET g += $details
  WITH g WHERE all(key IN keys(g) WHERE key = 'id') AND NOT EXISTS { (g)--() }
  DELETE g
}
RETURN members + node AS nodes
