// Agents who were sure of more places than they are now, with the run that found so.
MATCH (loss:FacilitatorLoss {market: $market})
WHERE EXISTS { (:Agent {market: $market, id: loss.agent}) }
RETURN loss.agent AS agent, loss.before AS before, loss.now AS now, loss.policy AS policy,
       loss.run AS run, loss.at AS at
ORDER BY agent
