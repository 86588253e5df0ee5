"""Rules that turn a table of agents and a table of resources into pairs."""
