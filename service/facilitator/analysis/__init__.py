"""Frontiers, simulations, explanations and verdicts on a market."""
