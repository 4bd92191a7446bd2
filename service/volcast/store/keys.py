"""API keys, of which only a digest is kept."""

import hashlib
import secrets
from typing import Any

from volcast.clock import now
from volcast.errors import InvalidInput, NotFound
from volcast.store.database import Database, upsert
from volcast.store.tables import api_keys

SHORTEST_KEY = 16


def digest(key: bytes) -> str:
    # A key is long and random, so a slow hash would add nothing.
    return hashlib.sha256(key).hexdigest()


def create(db: Database, name: str, scope: str, rate_limit: int | None = None) -> str:
    key = "vc_" + secrets.token_urlsafe(32)
    adopt(db, key, name, scope, rate_limit)
    return key


def adopt(db: Database, key: str, name: str, scope: str, rate_limit: int | None = None) -> None:
    """Store a key unless it is known. A revoked one stays revoked."""
    if len(key) < SHORTEST_KEY or not (key.isascii() and key.isprintable()) or " " in key:
        detail = f"A key is {SHORTEST_KEY} or more ASCII characters with no spaces."
        raise InvalidInput("invalid_key", detail)
    if not (1 <= len(name) <= 64 and name.isprintable()):
        raise InvalidInput("invalid_key", "A key's name is 1 to 64 printable characters.")
    row = {"name": name, "digest": digest(key.encode()), "scope": scope, "created_at": now()}
    with db.read() as connection:
        if connection.execute(api_keys.select().filter_by(digest=row["digest"])).first():
            return  # with no write, so that a read-only database serves
    with db.write() as connection:
        insert = upsert(connection, api_keys).values(**row, rate_limit=rate_limit)
        connection.execute(insert.on_conflict_do_nothing())


def listing(db: Database) -> list[dict[str, Any]]:
    with db.read() as connection:
        rows = connection.execute(api_keys.select().order_by(api_keys.c.id)).mappings()
        return [{name: value for name, value in row.items() if name != "digest"} for row in rows]


def revoke(db: Database, key_id: int) -> None:
    _change(db, key_id, revoked_at=now())


def limit(db: Database, key_id: int, rate_limit: int | None) -> None:
    _change(db, key_id, rate_limit=rate_limit)


def _change(db: Database, key_id: int, **values: Any) -> None:
    update = api_keys.update().where(api_keys.c.id == key_id, api_keys.c.revoked_at.is_(None))
    with db.write() as connection:
        if not connection.execute(update.values(values)).rowcount:
            raise NotFound(
                "unknown_key", f"There is no active key {key_id}. See `volcast keys list`."
            )
