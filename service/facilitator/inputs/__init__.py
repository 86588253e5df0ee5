"""Files and rules in, a market out."""
