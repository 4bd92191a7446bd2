"""Answers as tables for a terminal."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from volcast.cli.wording import in_command_terms
from volcast.schemas.backtests import Backtest
from volcast.schemas.common import Plain, Warning
from volcast.schemas.portfolios import PortfolioRisk, portfolio_rows, run_portfolio_rows
from volcast.schemas.tables import columns_of, csv_text, flattened, table_rows

# Users' text is never markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

# Too long for a line. JSON and CSV have them.
_NOT_IN_A_TABLE = (
    *("covariance", "parameters", "moments", "members", "spec_members", "latest_fit_"),
    *("forecast_sparkline", "scores", "comparisons", "risk", "summary_"),
)


def cell(value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, float) and 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:#.4g}" if isinstance(value, float) else str(value)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(name, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    out.print(title, style="bold")
    wide = Console(markup=False, highlight=False, emoji=False, width=max(out.width, 120))
    wide.print(table)


def print_warnings(warnings: Iterable[Any]) -> None:
    for warning in warnings:
        err.print(f"warning: {in_command_terms(warning)}", style="yellow")


def _rows_of(answer: Plain, matrix: str) -> list[Plain]:
    if "correlation" in answer:
        both = zip(symbols := answer["symbols"], answer[matrix], strict=True)
        return [{"": s, **dict(zip(symbols, row, strict=True))} for s, row in both]
    if "replay" in answer:
        return portfolio_rows(answer)
    if "positions" in answer:
        return [{"symbol": s, "amount": amount} for s, amount in answer["positions"].items()]
    if any("portfolio" in item for item in answer.get("items", ())):
        return run_portfolio_rows(answer["items"])
    if "steps" in answer or ("items" in answer and "fit" in answer and "proxy" not in answer):
        return table_rows(answer)
    if "items" not in answer:
        return [answer]
    are_answers = ("origin" in item and "fit" in item for item in answer["items"])
    if any(are_answers):
        return [row for item in answer["items"] for row in table_rows(item)]
    return list(answer["items"])


def _text(value: Any) -> Any:
    """A list as one cell."""
    if not isinstance(value, list):
        return value
    named = (v.get("code") or v.get("name") if isinstance(v, dict) else v for v in value)
    return " ".join(map(cell, named))


def print_answer(answer: Plain, form: str, matrix: str = "covariance") -> None:
    """Print any route's answer. One that is not a list has no table, and is shown as JSON."""
    if form == "table" and answer.get("scores"):
        return print_backtest(Backtest(**answer))
    if form == "table" and "replay" in answer and "items" in answer:
        return _print_portfolio_risk(PortfolioRisk(**answer))
    is_list = answer.keys() & {"items", "steps", "correlation", "positions"}
    if form == "json" or (form == "table" and not is_list):
        return print(json.dumps(answer, indent=2))
    rows = [
        {name: _text(value) for name, value in flattened(row).items()}
        for row in _rows_of(answer, matrix)
    ]
    if form == "csv":
        print(csv_text(rows), end="")
    else:
        hidden = () if "correlation" in answer else _NOT_IN_A_TABLE
        names = [name for name in columns_of(rows, (), ()) if not name.startswith(hidden)]
        cells = [names, *([cell(row.get(name)) for name in names] for row in rows)]
        widths = [max(len(line[i]) for line in cells) for i in range(len(names))]
        for line in cells:
            out.print("  ".join(map(str.ljust, line, widths)).rstrip() or "There are none.")
    return print_warnings(Warning(**warning) for warning in answer.get("warnings", ()))


def _band(bounds: Any) -> str | None:
    return bounds and f"{cell(bounds.lower)} to {cell(bounds.upper)}"


def print_forecast(forecast: Any) -> None:
    intervals = [name for name in ("prediction", "proxy") if forecast.steps[0][name]]
    events = ["events"] * any(step.events for step in forecast.steps)
    band = f"{100 * forecast.level:g}% band"
    print_table(
        f"{forecast.symbol}: volatility from {forecast.origin}, by {forecast.model}, "
        f"in {forecast.units} units",
        ["step", "date", "daily", band, "annualised", "cumulative", *intervals, *events],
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
            + [" ".join(s.events) for _ in events]
            for s in forecast.steps
        ),
    )
    print_warnings(forecast.warnings)


def _print_portfolio_risk(risk: PortfolioRisk) -> None:
    for item in risk.items:
        parts = sorted(item.contributions, key=lambda part: -abs(part.share))
        print_table(
            f"{item.horizon}-day {100 * item.level:g}% risk from {risk.origin}",
            ["symbol", "position", "VaR", "expected shortfall", "share", "marginal VaR"],
            [
                *(
                    [
                        p.symbol,
                        p.position,
                        p.var,
                        p.expected_shortfall,
                        f"{p.share:.1%}",
                        p.marginal_var,
                    ]
                    for p in parts
                ),
                ["all", risk.net, item.var, item.expected_shortfall, "100.0%", None],
            ],
        )
        out.print(f"VaR's 95% band: {cell(_band(item.confidence))}")
        out.print(f"VaR saved by diversification: {cell(item.diversification_benefit.var)}")
        if stressed := item.stressed:
            period = f"{stressed.start} to {stressed.end}"
            out.print(f"Stressed expected shortfall, {period}: {cell(stressed.expected_shortfall)}")
    print_warnings(risk.warnings)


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
        [
            "model",
            "horizon",
            "level",
            "breaches",
            "rate",
            "Kupiec p",
            "Christoffersen p",
            "Basel zone",
        ],
        (
            [
                r.model,
                r.horizon,
                f"{r.level:g}",
                f"{r.breaches} of {r.n}",
                f"{r.breach_rate:.2%}",
                r.kupiec.p_value,
                r.christoffersen.p_value,
                f"{r.traffic_light.zone}, in the last {r.traffic_light.n}",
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
    n_series, n_portfolios = run.total - summary.n_portfolios, summary.n_portfolios
    answered = f"{n_series - summary.n_failures:,} of {n_series:,} series"
    if n_portfolios:
        n_answered = n_portfolios - summary.n_portfolio_failures
        answered += f" and {n_answered:,} of {n_portfolios:,} portfolios"
    out.print(f"Run {run.id}: {answered} answered{newest}")
    for failure in summary.failures[:10]:
        out.print(f"failed: {failure.symbol}: {failure.error.detail}", style="red")
    for failure in summary.portfolio_failures[:10]:
        out.print(f"failed: portfolio {failure.portfolio}: {failure.error.detail}", style="red")
    breached = [breach.portfolio for breach in summary.portfolio_breaches]
    for what, symbols, count in (
        ("VaR breaches", [breach.symbol for breach in summary.breaches], summary.n_breaches),
        ("VaR breaches of portfolios", breached, summary.n_portfolio_breaches),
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
