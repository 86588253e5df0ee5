// A request for extra places is a `Request` with `places`, no agent, and a `resource` or a `group`.
// Once accepted it is the grant, and the only record of it.

// name: holder_of, part
// The node `h` of whatever has a `resource` or a `group`, or null.
OPTIONAL MATCH (hr:Resource {market: $market, id: <it>.resource}) USING INDEX SEEK hr:Resource(market, id)
OPTIONAL MATCH (hg:ResourceGroup {market: $market, id: <it>.group}) USING INDEX SEEK hg:ResourceGroup(market, id)
WITH *, coalesce(hr, hg) AS h

// name: to_owners, part
MATCH (q:FacilitatorRequest {market: $market}) USING INDEX SEEK q:FacilitatorRequest(market, places)
WHERE q.places IS NOT NULL

// name: requests_to_owners
<to_owners>
WITH q ORDER BY q.number
RETURN <request_row>

// name: holders
UNWIND $rows AS row
<holder_of row>
WHERE h IS NOT NULL
RETURN row.resource AS resource, row.group AS group, coalesce(toIntegerOrNull(h.capacity), 1) AS capacity,
       [key IN CASE WHEN hr IS NULL THEN $group_details ELSE $resource_details END | [key, h[key]]] AS details,
       head([(hr)-[:IN_GROUP]->(g) | [key IN $group_details | [key, g[key]]]]) AS of_group

// name: enlarging, part
<this_policy>
MATCH (p)-[e:ADVISES_TO_ENLARGE]->(h)

// name: published_places
<enlarging>
WITH e, h, 'Resource' IN labels(h) AS is_resource ORDER BY is_resource DESC, h.id
RETURN collect([CASE WHEN is_resource THEN h.id END, CASE WHEN NOT is_resource THEN h.id END,
                e.places, e.discomfort, <in_utc e.since>]) AS places

// name: withdraw_places
// By the internal id of the other end, which may no longer be a resource or group of this market.
<enlarging>
WHERE id(h) IN $nodes OR NOT any(label IN labels(h) WHERE label IN ['Resource', 'ResourceGroup'])
   OR coalesce(h['market'] <> $market, true)
DELETE e

// name: advise_places
// Advice that stands keeps its relationship.
<this_policy>
UNWIND $rows AS row
<holder_of row>
WHERE h IS NOT NULL
MERGE (h)<-[e:ADVISES_TO_ENLARGE]-(p)
ON CREATE SET e.since = coalesce(datetime(row.since), <now>)
SET e.places = row.places, e.discomfort = row.discomfort
