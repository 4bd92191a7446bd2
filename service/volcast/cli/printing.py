"""Answers as tables for a terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

# Users' text is never markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def progress_bar() -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    return Progress(*columns, TimeElapsedColumn(), console=err, transient=True)


def cell(value: Any) -> str:
    if value is None:
        return "–"
    return f"{value:#.4g}" if isinstance(value, float) else str(value)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(name, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    out.print(title, style="bold")
    out.print(table, soft_wrap=False, width=max(out.width, 120))


def print_warnings(warnings: Iterable[Any]) -> None:
    for warning in warnings:
        err.print(f"warning: {warning.message}", style="yellow")


def print_forecast(forecast: Any) -> None:
    def band(bounds: Any) -> str | None:
        return bounds and f"{cell(bounds.lower)} to {cell(bounds.upper)}"

    print_table(
        f"{forecast.symbol}: volatility from {forecast.origin}, by {forecast.model}, "
        f"in {forecast.units} units",
        ["step", "date", "daily", f"{100 * forecast.level:g}% band", "annualised", "cumulative"],
        (
            (
                s.step,
                s.date,
                s.volatility,
                band(s.confidence),
                s.annualized,
                s.cumulative.volatility,
            )
            for s in forecast.steps
        ),
    )
    print_warnings(forecast.warnings)
