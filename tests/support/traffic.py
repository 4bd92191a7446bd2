"""A desk's requests against a service that may die at any moment, and the audit of what it kept."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx

from tests.support import samples
from tests.support.api import ok
from tests.support.servers import wait_for

SYMBOLS, HISTORY, DAYS = [f"S{n}" for n in range(6)], 1050, 10_000
MODELS = "auto", "garch", "log_garch", "realized_garch"


class Traffic:
    def __init__(self, url):
        self.http = httpx.Client(base_url=url, timeout=120, trust_env=False)
        self.frames = {s: samples.daily(DAYS, n, "1985-01-01") for n, s in enumerate(SYMBOLS)}
        self.dates = list(self.frames["S0"].date)
        self.n_days, self.jobs, self.answers, self.counts = 0, [], [], Counter()
        self._ending = threading.Event()
        self._upload(HISTORY)

    @property
    def version(self):
        """Each upload but the first has one day."""
        return self.n_days - HISTORY + 1

    def _try(self, method, path, **options):
        """None if the service or its database was down, or the queue full."""
        try:
            response = self.http.request(method, path, **options)
        except httpx.TransportError:
            response = None
        if response is None or response.status_code in (429, 503):
            self.counts["unanswered"] += 1
            self._ending.wait(0.1)
            return None
        return ok(response)

    def _upload(self, n_days=1):
        """Sent again until it is acknowledged. Meanwhile it is there whole or not at all."""
        span = slice(self.n_days, self.n_days + n_days)
        lines = (
            f[span].assign(s=s).to_csv(index=False, header=False) for s, f in self.frames.items()
        )
        text = ",".join([*self.frames["S0"], "symbol\n"]) + "".join(lines)
        while not self._try("POST", "/v1/observations?force=true", content=text):
            listed = wait_for(lambda: self._try("GET", "/v1/series"), 120)["items"]
            assert {series["n_days"] for series in listed} in ({span.start}, {span.stop})
            self.counts["uploads sent again"] += 1
        self.n_days = span.stop

    def _read(self, rng):
        n_days, kind = self.n_days, rng.choice(["forecast", "risk"])
        path = f"/v1/series/{rng.choice(SYMBOLS[:3])}/{kind}"
        if answer := self._try("GET", path):
            assert answer["origin"] >= self.dates[n_days - 1], "a stale answer"
            assert answer["origin"] == self.dates[answer["data_version"] + HISTORY - 2]
            self.counts["answers"] += 1
            if rng.random() < 0.02:
                self.answers.append((path, answer))

    def _start_job(self, rng):
        version, symbol = self.version, rng.choice(SYMBOLS)
        backtest = {"models": ["garch"], "start": self.dates[self.n_days - 40], "refit_every": 10}
        choices = [
            ("runs", "/v1/runs", {"symbols": SYMBOLS}),
            ("runs", "/v1/runs", {"symbols": rng.sample(SYMBOLS, 3)}),
            ("jobs", "/v1/refits", {}),
            ("backtests", f"/v1/series/{symbol}/backtests", backtest),
        ]
        ((kind, path, body),) = rng.choices(choices, [1, 6, 4, 1])
        if job := self._try("POST", path, json=body):
            self.jobs.append((kind, job["id"], version))

    @contextmanager
    def flowing(self):
        """Gives a function that raises what any of the senders has met."""

        def repeat(act, pause):
            rng = random.Random(pause)
            while not self._ending.wait(rng.uniform(0, 2 * pause)):
                act(rng)

        acts = {0.25: lambda _: self._upload(), 0.1: self._read, 0.6: self._start_job}
        with ThreadPoolExecutor(len(acts)) as threads:
            senders = [threads.submit(repeat, act, pause) for pause, act in acts.items()]
            try:
                yield lambda: [sender.result() for sender in senders if sender.done()]
            finally:
                self._ending.set()
        for sender in senders:
            sender.result()

    def _items(self, path, **query):
        page = ok(self.http.get(path, params=query))
        rest = page["next_cursor"] and self._items(path, **query | {"cursor": page["next_cursor"]})
        return page["items"] + (rest or [])

    def _replays(self, path, answer):
        fit, figures = answer["fit"]["id"] or "null", "steps" if "steps" in answer else "items"
        query = {"fit": fit, "data_version": answer["data_version"], "as_of": answer["origin"]}
        return ok(self.http.get(path, params=query))[figures][0] == answer[figures][0]

    def _audit_job(self, kind, number, version):
        job = ok(self.http.get(f"/v1/{kind}/{number}?wait=100"))
        assert (job["status"], job["done"], job["failed"]) == ("succeeded", job["total"], 0), job
        if kind == "runs":
            for answers in ("risk", "forecasts"):
                items = self._items(f"/v1/runs/{number}/{answers}")
                assert [item["symbol"] for item in items] == job["symbols"]
                (stood,) = {item["data_version"] for item in items}
                assert stood >= version
            assert self._replays(f"/v1/series/{items[0]['symbol']}/forecast", items[0])
        elif kind == "backtests":
            dates = [row["date"] for row in self._items(f"/v1/backtests/{number}/forecasts")]
            assert dates == self.dates[self.dates.index(dates[0]) :][: job["total"]]
        self.counts[kind] += 1

    def audit(self):
        """Gives counts of what it has checked."""
        assert len({number for _, number, _ in self.jobs}) == len(self.jobs)
        for job in self.jobs:
            self._audit_job(*job)
        assert ok(self.http.get("/v1/refits?wait=100"))["due"] == 0
        for symbol, frame in self.frames.items():
            series = f"/v1/series/{symbol}"
            assert ok(self.http.get(series))["data_version"] == self.version
            stored = [(day["date"], day["return"]) for day in self._items(f"{series}/observations")]
            assert stored == list(zip(self.dates, frame["return"], strict=True))[: self.n_days]
            for model in MODELS:
                fits = self._items(f"{series}/models/{model}/fits", limit=1000)
                versions = [fit["data_version"] for fit in fits]
                assert (max(versions), len(set(versions))) == (self.version, len(versions))
        assert all(self._replays(*sampled) for sampled in self.answers)
        return dict(self.counts, uploads=self.version, replayed=len(self.answers))
