// Whoever has left is owed nothing. With this version, a token may also be for named markets, which
// an earlier one would take for all.
MATCH (n:FacilitatorRequest|FacilitatorAnswer {promise: 'broken'})
WHERE n.cause_code IN ['agent_gone', 'holder_gone']
SET n.promise = 'ended';
