"""Answers as tables for a terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

# Users' text is never markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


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


def _band(bounds: Any) -> str | None:
    return bounds and f"{cell(bounds.lower)} to {cell(bounds.upper)}"


def print_forecast(forecast: Any) -> None:
    intervals = [name for name in ("prediction", "proxy") if forecast.steps[0][name]]
    band = f"{100 * forecast.level:g}% band"
    print_table(
        f"{forecast.symbol}: volatility from {forecast.origin}, by {forecast.model}, "
        f"in {forecast.units} units",
        ["step", "date", "daily", band, "annualised", "cumulative", *intervals],
        (
            [
                s.step,
                s.date,
                s.volatility,
                _band(s.confidence),
                s.annualized,
                s.cumulative.volatility,
            ]
            + [_band(s[name]) for name in intervals]
            for s in forecast.steps
        ),
    )
    print_warnings(forecast.warnings)


def print_backtest(backtest: Any) -> None:
    sets = {(m.model, m.horizon): m.p_value for m in backtest.comparisons.model_confidence_set}
    print_table(
        f"{backtest.symbol}: backtest {backtest.id}, {backtest.start} to {backtest.end}",
        [
            "model",
            "horizon",
            "days",
            "QLIKE",
            "log RMSE",
            "proxy coverage",
            "best set p",
            "failed fits",
        ],
        (
            [
                s.model,
                s.horizon,
                s.n,
                f"{s.qlike:.4f}",
                s.rmse_log,
                s.proxy_coverage,
                sets.get((s.model, s.horizon)),
                s.failed_fits,
            ]
            for s in backtest.scores
        ),
    )
    print_table(
        "Value at risk",
        ["model", "horizon", "level", "breaches", "rate", "Kupiec p", "Christoffersen p", "zone"],
        (
            [
                r.model,
                r.horizon,
                f"{r.level:g}",
                f"{r.breaches} of {r.n}",
                f"{r.breach_rate:.2%}",
                r.kupiec.p_value,
                r.christoffersen.p_value,
                r.traffic_light.zone,
            ]
            for r in backtest.risk
        ),
    )
    print_warnings(backtest.warnings)


def _some(symbols: Sequence[str], count: int) -> str:
    return ", ".join(symbols[:10]) + (f" and {count - 10:,} more" if count > 10 else "")


def print_run(run: Any) -> None:
    summary = run.summary
    newest = f", up to {summary.origin}" if summary.origin else ""
    out.print(f"Run {run.id}: {run.total - run.failed:,} of {run.total:,} series answered{newest}")
    for failure in summary.failures[:10]:
        out.print(f"failed: {failure.symbol}: {failure.error.detail}", style="red")
    for what, symbols, count in (
        ("Open findings", summary.open_findings, summary.n_open_findings),
        ("Stale data", summary.stale_data, summary.n_stale_data),
    ):
        if count:
            out.print(f"{what}: {_some(symbols, count)}", style="yellow")
    if summary.warnings:
        counts = (f"{code} {count:,}" for code, count in summary.warnings.items())
        out.print(f"Warnings: {', '.join(counts)}")
    if summary.largest_changes:
        print_table(
            f"Largest changes in annualised volatility since run {summary.previous_run}",
            ["symbol", "before", "now", "change"],
            (
                [
                    c.symbol,
                    f"{c.before:.1%}",
                    f"{c.now:.1%}",
                    f"{c.change:+.1%}" + " (another model)" * c.model_changed,
                ]
                for c in summary.largest_changes
            ),
        )
