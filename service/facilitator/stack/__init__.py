"""The private Neo4j, Valkey and workers on this machine."""
