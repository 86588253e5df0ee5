"""A market's ranks, in a form that a test can spell out."""


def ranks_of(market):
    """By agent and resource, the rank of each compatible pair. None if the market has no ranks."""
    if market.rank is None:
        return None
    ranks, kept = {}, market.keeping(market.compatible)
    for agent, resource, rank in zip(*kept.ends(slice(None)), kept.rank.tolist(), strict=True):
        ranks.setdefault(agent, {})[resource] = rank
    return ranks
