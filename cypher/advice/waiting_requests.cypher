// Requests that have no answer yet, or a yes that has not taken effect, the most urgent first.
MATCH (q:Request:FacilitatorRequest {market: $market}) WHERE q.state IN ['open', 'pledged']
RETURN q.agent AS agent, q.resource AS resource, q.state AS state, q.discomfort AS discomfort,
       q.asked AS asked, q.expires AS expires, q.group AS group, q.counted AS places
ORDER BY state, expires, agent, resource
