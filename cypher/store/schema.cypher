// name: ping, planned once
RETURN 1 AS one

// name: schema_version, planned once
OPTIONAL MATCH (m:FacilitatorMigration)
RETURN coalesce(max(m.version), 0) AS version

// name: await_indexes, planned once
CALL db.awaitIndexes(600)

// name: record_migration, planned once
MERGE (m:FacilitatorMigration {version: $version})
ON CREATE SET m.name = $name, m.at = datetime()
