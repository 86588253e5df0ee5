"""Rules that turn attribute tables into pairs."""
