"""What proxies, monitors and generated clients expect of HTTP."""

import gzip
import json
import re
import sys
import time
import zlib
from functools import partial

import httpx
import numpy as np
import pandas as pd
import pytest

import volcast
from tests.support import samples
from tests.support.api import ok, problem
from tests.support.needs import ROOT
from tests.support.neighbours import nginx
from tests.support.servers import Process
from volcast.services.portfolios.replay import token_of
from volcast.store import keys

# As on a Windows whose registry another program has changed.
WRONG_TYPES = """import mimetypes, volcast.cli
for suffix in (".js", ".css", ".html", ".svg"):
    mimetypes.add_type("text/plain", suffix)
volcast.cli.main()"""
MODEL = json.dumps({"spec": {"family": "garch"}}).encode()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    url, program = f"{tmp_path_factory.mktemp('served')}/t.db", [sys.executable, "-c", WRONG_TYPES]
    with Process(url, "serve", "--no-jobs", program=program) as server:
        days = samples.daily(300).to_csv(index=False)
        ok(server.ready().http.post("/v1/series/X/observations", content=days))
        yield server


def assets(page):
    found = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+)""", page.text)
    assert len(found) > 3
    return [page.url.join(link) for link in found]


def test_under_the_manuals_nginx(served):
    (told,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deploying.md").read_text(), re.DOTALL)
    told = told.replace("http://127.0.0.1:8000", served.url)
    untold = f"location /other/ {{ proxy_pass {served.url}/; }}"
    with nginx(told + untold) as proxy, httpx.Client(base_url=proxy, trust_env=False) as http:
        for path in ("/volcast/", "/volcast/docs", "/other/", "/other/docs"):
            for asset in assets(http.get(path)):
                assert http.get(asset).status_code == 200, asset
                if "openapi" in asset.path:
                    server = asset.join(http.get(asset).json()["servers"][0]["url"])
                    assert ok(http.get(f"{server}readyz"))["status"] == "ready"
        started = http.post("/volcast/v1/refits", headers={"origin": proxy})
        assert started.headers["location"] == f"/volcast/v1/jobs/{ok(started)['id']}"
        ok(http.get(started.headers["location"]))
        assert ok(http.get("/volcast/openapi.json"))["servers"] == [{"url": "/volcast"}]


@pytest.mark.parametrize("prefix", ["//elsewhere.example", "https://a.example", "/a/../b", "/<b>"])
def test_a_prefix_that_is_no_plain_path_is_ignored(lite, prefix):
    started = lite.post("/v1/refits", headers={"x-forwarded-prefix": prefix})
    assert started.headers["location"].startswith("/v1/jobs/")


def test_a_root_path_holds_whether_or_not_the_proxy_takes_it_off(lite, make_api):
    api = make_api(lite.db, root_path="/risk/v/")
    for path in ("/v1/refits", "/risk/v/v1/refits"):
        assert api.post(path).headers["location"].startswith("/risk/v/v1/jobs/")
    keys.create(lite.db, "any", "read")
    problem(api.get("/risk/v/v1/series"), 401)
    assert api.get("/risk/v/static/app.js").status_code == 200


@pytest.mark.parametrize(
    "path", ["/", "/healthz", "/readyz", "/docs", "/v1/series/X/forecast", "/v1/series/NONE"]
)
def test_head_is_get_without_the_body(served, path):
    head, got, again = served.http.head(path), served.http.get(path), served.http.head(path)
    for answer in (head, again):
        assert (answer.status_code, answer.content) == (got.status_code, b"")
        assert int(answer.headers["content-length"]) == len(got.content)


def test_compressed_bodies(served):
    def put(body, coding):
        headers = {"content-encoding": coding}
        return served.http.put("/v1/series/X/models/packed", content=body, headers=headers)

    assert ok(put(gzip.compress(MODEL), "gzip"))["spec"]["family"] == "garch"
    assert "deflate" in problem(put(zlib.compress(MODEL), "deflate"), 422).detail
    problem(put(gzip.compress(MODEL)[:-9], "gzip"), 422, "unreadable_file")
    problem(put(gzip.compress(MODEL + b" " * 3_000_000), "gzip"), 413)


def test_a_cron_of_six_fields_is_refused(served):
    body = {"spec": {"family": "garch"}, "refit": {"cron": "0 30 17 1 1 *"}}
    refusal = problem(served.http.put("/v1/series/X/models/m", json=body), 422, "invalid_cron")
    body["refit"]["cron"] = re.search(r"as in '(.*)'", refusal.detail)[1]
    ok(served.http.put("/v1/series/X/models/m", json=body))


def test_media_types_are_not_the_systems(served):
    expected = {
        "/": "text/html",
        "/static/app.js": "text/javascript",
        "/static/style.css": "text/css",
        "/static/icon.svg": "image/svg+xml",
        "/static-offline-docs/swagger-ui-bundle.js": "text/javascript",
    }
    sent = {path: served.http.get(path).headers["content-type"] for path in expected}
    assert {path: kind.partition(";")[0] for path, kind in sent.items()} == expected


def test_no_enum_mixes_types(served):
    """openapi-python-client drops a model that has one."""
    enums = []
    json.loads(
        served.http.get("/openapi.json").text, object_hook=lambda o: enums.append(o.get("enum"))
    )
    assert {len(set(map(type, values))) for values in enums if values} == {1}


def test_each_key_has_its_own_rate_limit(db, make_api):
    api = make_api(db, rate_limit=3)
    limits = {"usual": None, "other": None, "own": 5, "free": 0}
    made = {name: keys.create(db, name, "read", limit) for name, limit in limits.items()}

    def ask(name, path="/v1/series"):
        return api.get(path, headers={"authorization": f"Bearer {made[name]}"})

    served = {name: sum(ask(name).is_success for _ in range(8)) for name in made}
    assert served == {"usual": 3, "other": 3, "own": 5, "free": 8}
    problem(refusal := ask("usual"), 429, "rate_limited")
    assert 1 <= int(refusal.headers["retry-after"]) <= 20
    ok(ask("usual", "/readyz"))
    keys.limit(db, keys.listing(db)[0]["id"], 60)
    time.sleep(int(ask("usual").headers.get("retry-after", 0)))
    ok(ask("usual"))


def test_no_rate_limit_unless_it_is_set(lite):
    lite.headers["authorization"] = f"Bearer {keys.create(lite.db, 'any', 'read')}"
    assert all(lite.get("/v1/jobs").is_success for _ in range(200))


def test_what_is_negotiated_says_so_and_a_refused_type_is_not_sent(lite):
    lite.seed()
    for _ in range(2):  # the second comes from the cache
        answer = lite.get("/v1/series/X/forecast", headers={"accept": "text/csv;q=0"})
        assert (answer.headers["content-type"], answer.headers["vary"]) == (
            "application/json",
            "Accept",
        )


def test_a_405_names_every_method_of_the_path(lite):
    for path, allowed in {"/v1/series/X": "GET, HEAD, PUT, DELETE", "/v1/events": "POST"}.items():
        assert lite.patch(path).headers["allow"] == allowed


def test_every_route_with_csv_takes_format(lite):
    for path, methods in lite.json("/openapi.json")["paths"].items():
        for operation in methods.values():
            if "text/csv" in operation["responses"].get("200", {}).get("content", ()):
                assert "format" in [one["name"] for one in operation["parameters"]], path
    lite.seed()
    ok(lite.put("/v1/portfolios/p", json={"positions": {"X": 1}}))
    path = f"/v1/runs/{ok(lite.post('/v1/runs'))['id']}/portfolios"
    lite.run_jobs()
    assert (
        lite.get(path + "?format=csv").text == lite.get(path, headers={"accept": "text/csv"}).text
    )


@pytest.mark.soak
def test_stated_sizes_pass_the_client_and_the_manuals_nginx(served):
    (told,) = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deploying.md").read_text(), re.DOTALL)
    rng, names = np.random.default_rng(0), [f"{i:04}" + "é" * 60 for i in range(1000)]
    days = samples.daily(40)[["date"]]
    book = pd.concat(days.assign(symbol=name, close=100 + rng.random(40)) for name in names)
    # The longest that 2,000 members can have: each has its own day, fit and data version.
    members = [
        {"symbol": str(i), "origin": f"{day:%F}", "fit": {"id": int(fit)}, "data_version": int(own)}
        for i, (day, fit, own) in enumerate(
            zip(
                pd.to_datetime(rng.integers(20_000, size=2000), unit="D"),
                rng.integers(10**9, size=2000),
                rng.integers(10**4, size=2000),
                strict=True,
            )
        )
    ]
    token = token_of(members, None, None)
    with nginx(told.replace("http://127.0.0.1:8000", served.url)) as proxy:
        client = volcast.Client(f"{proxy}/volcast")
        client.upload_book(book)
        assert client.covariance(names).symbols == names
        with pytest.raises(volcast.VolcastError, match="no series 'S"):
            client.await_refits([f"S{i}" for i in range(20_000)])
        for ask in (partial(client.positions_risk, {"X": 1}), partial(client.covariance, ["X"])):
            with pytest.raises(volcast.VolcastError, match="of other symbols"):
                ask(replay=token)
        client.close()


def test_a_query_in_a_body_is_a_get_with_a_gets_rights(lite):
    lite.seed()
    lite.headers["authorization"] = f"Bearer {keys.create(lite.db, 'any', 'read')}"
    as_get = {"x-http-method-override": "GET"}
    asked = lite.post("/v1/series/X/forecast?level=0.9", content="horizon=2", headers=as_get)
    assert ok(asked) == lite.json("/v1/series/X/forecast", horizon=2, level=0.9)
    problem(lite.post("/v1/observations", headers=as_get), 405)
    problem(lite.post("/v1/series/X", headers={"x-http-method-override": "DELETE"}), 403)
    problem(lite.post("/v1/forecasts", content="symbols=" + "a," * 50_000, headers=as_get), 413)


def test_a_parquet_table_may_be_as_wide_as_a_csv(lite):
    closes = {f"S{i}": np.linspace(50, 51, 10) for i in range(300)}
    table = pd.DataFrame(closes, pd.bdate_range("2024-01-02", periods=10, name="date"))
    assert len(ok(lite.upload(None, table.to_parquet()))["items"]) == 300
