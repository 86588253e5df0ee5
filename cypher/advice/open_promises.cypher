// Agents who accepted a pair and are not guaranteed a place for it yet.
// Under SNH-WB and WNH-WB that can last until the others who were asked accept too.
// Only answers that the policy's last run has seen are judged.
MATCH (p:Policy {market: $market})-[:HAS_RUN]->(run:Run) WHERE run.number = p.run
WITH p, run ORDER BY run.started DESC LIMIT 1
MATCH (a:Agent {market: $market})-[answer:ACCEPTED]->(y:Resource)
WHERE (a)-[:RELAXABLE]->(y) AND coalesce(answer.at < run.started, true)
WITH p, a, collect({resource: y.id, at: answer.at}) AS answers
OPTIONAL MATCH (a)<-[g:GUARANTEES]-(p)
WITH a, answers, coalesce(g.before, 0) AS guaranteed
WHERE guaranteed < size(answers) AND guaranteed < coalesce(a.demand, 1)
UNWIND answers AS answer
RETURN a.id AS agent, answer.resource AS resource, answer.at AS accepted, guaranteed
ORDER BY agent, resource
