import re

import pytest

from tests.support.api import ROUTES, ok, problem
from volcast.errors import InvalidInput
from volcast.store import keys, tables

OPEN = ["/", "/healthz", "/readyz", "/docs", "/openapi.json", "/static/app.js"]


def bearer(key):
    return {"authorization": f"Bearer {key}"}


def every_route():
    values = {"symbol": "X", "name": "garch", "id": "1", "date": "2015-01-05"}
    for route in ROUTES:
        if route.path not in OPEN:
            yield from (
                (method, re.sub(r"{(\w+)}", lambda m: values[m[1]], route.path))
                for method in route.methods
            )


def contents(db):
    with db.read() as connection:
        return {t.name: connection.execute(t.select()).all() for t in tables.metadata.sorted_tables}


def test_once_a_key_exists_every_route_needs_one(api):
    api.seed()
    ok(api.get("/v1/series/X/forecast"))  # now in the cache
    key = keys.create(api.db, "desk", "write")
    for method, path in [*every_route(), ("GET", "/v1/unknown")]:
        for headers in ({}, bearer("vc_wrong"), {"authorization": f"Basic {key}"}):
            refusal = api.request(method, path, headers=headers)
            problem(refusal, 401)
            assert refusal.headers["www-authenticate"] == "Bearer"
    assert [api.get(path).status_code for path in OPEN] == [200] * len(OPEN)
    ok(api.get("/v1/series/X/forecast", headers={**bearer(key), "host": "risk.example"}))
    assert key not in repr(contents(api.db))

    keys.revoke(api.db, keys.listing(api.db)[0]["id"])
    for headers in (bearer(key), {}):  # with its last key gone the service stays closed
        problem(api.get("/v1/series/X/forecast", headers=headers), 401)


def test_a_read_key_changes_nothing(api):
    api.seed()
    api.run_jobs()
    headers, before = bearer(keys.create(api.db, "viewer", "read")), contents(api.db)
    for method, path in every_route():
        answer = api.request(method, path, headers=headers)
        only_reads = method == "GET" or path.startswith("/v1/positions/")
        assert answer.status_code in ((200, 404, 422) if only_reads else (403,)), path
    assert contents(api.db) == before


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"host": "attacker.example"}, "foreign_host"),
        ({"host": "localhost.attacker.example:8000"}, "foreign_host"),
        ({"origin": "https://attacker.example"}, "foreign_origin"),
        ({"origin": "http://localhost:3000"}, "foreign_origin"),
        ({"origin": "null"}, "foreign_origin"),
        ({"host": "127.0.0.1:8000", "origin": "http://127.0.0.1:8000"}, None),
        ({"host": "[::1]:8000"}, None),
    ],
)
def test_with_no_key_a_web_page_cannot_drive_it(lite, headers, code):
    answer = lite.put("/v1/series/X", json={}, headers=headers)
    if code:
        problem(answer, 403, code)
    assert len(lite.json("/v1/series")["items"]) == (code is None)


def test_a_short_key_is_refused(lite):
    with pytest.raises(InvalidInput, match="16"):
        keys.adopt(lite.db, "secret", "environment", "write")


def test_a_table_of_keys_that_a_restore_has_emptied_opens_nothing(lite):
    keys.create(lite.db, "any", "read")
    problem(lite.get("/v1/series"), 401)
    with lite.db.write() as connection:
        connection.execute(tables.api_keys.delete())
    problem(lite.get("/v1/series"), 401)
