"""What is flagged on untouched series, and what is missed of faults that are put in."""

import sys
from collections import Counter
from tempfile import TemporaryDirectory

import httpx
import pandas as pd

from tests.support import faults
from tests.support.needs import shared
from tests.support.panel import CALENDARS
from tests.support.servers import Process

CASES = 5000


def false_alarms(http: httpx.Client) -> pd.DataFrame:
    files = {name: (f"panel/{name}", {"calendar": of}) for name, of in CALENDARS.items()}
    files["stocks_realized"] = "panel/stocks_realized", {"variances": "rv5"}
    files["15 indices"] = "daily/indices_2000_2021", {"units": "percent", "variances": "rv5"}
    rows = []
    for name, (path, options) in files.items():
        content = shared(f"data/{path}.csv.gz").read_bytes()
        stored = http.post("/v1/observations", params=options, content=content).json()["items"]
        stored = [item for item in stored if item["symbol"] != "KC"]
        found = [
            {"symbol": item["symbol"], **finding}
            for item in stored
            for finding in http.get(f"/v1/series/{item['symbol']}/findings").json()["items"]
        ]
        days = sum(item["inserted"] for item in stored)
        rows.append({"series": name, "days": days, "found": found})
    return pd.DataFrame(rows).set_index("series")


def print_false_alarms(table: pd.DataFrame) -> None:
    print("| series | days | findings | in 1,000 days | set aside |\n|---|---:|---:|---:|---:|")
    table.loc["all"] = table.days.sum(), table.found.sum()
    for name, (days, found) in table.iterrows():
        aside = sum(finding["set_aside"] for finding in found)
        print(f"| {name} | {days:,} | {len(found)} | {1000 * len(found) / days:.2f} | {aside} |")
    print(dict(Counter(finding["code"] for finding in table.found["all"]).most_common()))
    for finding in table.found["all"]:
        if finding["set_aside"] or "all" in sys.argv:
            print(finding["symbol"], finding["code"], finding["cause"])


def print_misses(cases: list[faults.Case]) -> None:
    print("\n| fault | would move over 25% | within 12% | else warned | missed |")
    print("|---|---:|---:|---:|---:|")
    moving = [case for case in cases if case.would_move]
    for kind in [*dict.fromkeys(case.kind for case in cases), "all"]:
        own = [case for case in moving if kind in (case.kind, "all")]
        near, missed = sum(c.error < 0.12 for c in own), sum(c.is_missed for c in own)
        print(f"| {kind} | {len(own):,} | {near:,} | {len(own) - near - missed:,} | {missed} |")
    print(*(case for case in moving if case.is_missed), sep="\n")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, Process(f"{folder}/f.db", "serve", "--no-jobs") as server:
        print_false_alarms(false_alarms(server.ready().http))
        print_misses(list(faults.cases(server.http, CASES, seed=2)))
