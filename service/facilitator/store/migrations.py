"""Versioned changes to the database, from `cypher/migrations`."""

from functools import cache, partial

from facilitator.errors import UnavailableError
from facilitator.store.connection import Database, Transaction
from facilitator.store.queries import CYPHER


@cache
def _migrations() -> dict[int, str]:
    names = sorted(file.name for file in CYPHER.joinpath("migrations").iterdir())
    return {int(name.partition("_")[0]): name for name in names}


def migrate(database: Database) -> list[str]:
    """Apply the migrations that the database lacks, and return their names.

    Schema changes cannot share a transaction, so each statement must be safe to run twice.
    """
    database.verify()
    installed = _version(database)
    pending = {version: name for version, name in _migrations().items() if version > installed}
    for version, name in pending.items():
        text = CYPHER.joinpath("migrations", name).read_text("utf-8")
        for statement in filter(str.strip, text.split(";\n")):
            database.write(None, partial(Transaction.run, text=statement, parameters={}))
        database.read(None, lambda tx: tx.rows("await_indexes"))
        database.write(None, partial(_record, version=version, name=name))
    return list(pending.values())


def require_current(database: Database) -> None:
    """Refuse a database that is older or newer than this program."""
    database.verify()
    if _version(database) < max(_migrations()):
        raise UnavailableError("the database is not set up yet: run `facilitator migrate`")


def _record(tx: Transaction, version: int, name: str) -> None:
    tx.rows("record_migration", version=version, name=name)


def _version(database: Database) -> int:
    version: int = database.read(None, lambda tx: tx.row("schema_version"))["version"]
    if version > max(_migrations()):
        raise UnavailableError(
            f"the database has schema version {version}, newer than this program's "
            f"{max(_migrations())}: upgrade Facilitator"
        )
    return version
