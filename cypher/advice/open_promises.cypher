// Agents who accepted a pair and are not sure of it, with the run that found so.
// `promise` is place (sure of a place, but not of this resource), broken (it was kept, and is no
// longer), or open (accepted without a request, and not kept yet).
MATCH (answer:FacilitatorAnswer {market: $market}) WHERE answer.promise IN ['place', 'broken', 'open']
OPTIONAL MATCH (a:Agent {market: $market, id: answer.agent})<-[g:GUARANTEES]-(:Policy {market: $market})
WITH answer, coalesce(min(g.before), 0) AS guaranteed
RETURN answer.agent AS agent, answer.resource AS resource, answer.at AS accepted, guaranteed,
       answer.promise AS promise, answer.cause AS cause, answer.run AS run
ORDER BY agent, resource
