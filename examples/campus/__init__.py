"""The demo's market."""
