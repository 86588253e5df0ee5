// How many requests are in each state, with their discomfort and, once accepted, their promise.
MATCH (q:Request:FacilitatorRequest {market: $market}) WHERE q.state IS NOT NULL
RETURN q.state AS state, q.promise AS promise, count(*) AS requests,
       sum(q.discomfort * coalesce(q.counted, 1)) AS discomfort
ORDER BY state, promise
