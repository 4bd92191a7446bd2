"""Each paper's figures beside ours, as Markdown. Name modules to run only those."""

import sys
from importlib import import_module

PAPERS = ("realized_garch_paper", "proxy_papers", "proxy_qmle_paper", "prono_paper")


def figure(value: float) -> str:
    return (
        f"{value:.1f}"
        if abs(value) > 100
        else f"{value:.3f}"
        if abs(value) < 1.2
        else f"{value:.2f}"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or PAPERS:
        paper = import_module(f"studies.{name}")
        print(f"\n{paper.__doc__}\n")
        if hasattr(paper, "DATA") and not paper.DATA.exists():
            print(f"Skipped: this needs the market data file {paper.DATA.name}.")
            continue
        print("| figure | paper | volcast |\n|---|---:|---:|")
        for what, theirs, ours in paper.rows():
            print(f"| {what} | {figure(theirs)} | {figure(ours)} |", flush=True)
