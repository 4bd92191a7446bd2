"""Figures of a fit and of a backtest. They need the `plots` extra."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from volcast.errors import InvalidInput, Unavailable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["all", "forecast", "residuals", "news_impact"]
SHOWN_DAYS = 250


@contextmanager
def _figure(layout: list[list[str]]) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        from matplotlib import pyplot
    except ImportError:
        detail = "Plots need matplotlib, which is volcast's `plots` extra: pip install matplotlib"
        raise Unavailable("no_matplotlib", detail) from None
    style = {"date.converter": "concise", "axes.spines.top": False, "axes.spines.right": False}
    with pyplot.rc_context(style):
        yield pyplot.subplot_mosaic(layout, figsize=(10, 3.4 * len(layout)), layout="constrained")


def _in_units(what: str, units: str | None) -> str:
    return f"{what}, {units}" if units else what


def of_fit(fit: Any, kind: Kind, horizon: int) -> Figure:
    if kind not in get_args(Kind):
        raise InvalidInput("invalid_request", f"kind is one of {', '.join(get_args(Kind))}.")
    all_panels = [["forecast", "forecast"], ["residuals", "news_impact"]]
    with _figure(all_panels if kind == "all" else [[kind]]) as (figure, axes):
        if "forecast" in axes:
            _draw_forecast(axes["forecast"], fit, horizon)
        if "residuals" in axes:
            residuals = fit.residuals
            axes["residuals"].plot(residuals.index, residuals.to_numpy(), linewidth=0.5)
            axes["residuals"].set(title="Residuals", ylabel="standard deviations")
        if "news_impact" in axes:
            curve = fit.diagnostics().news_impact
            axes["news_impact"].plot(curve.z, 100 * np.expm1(np.array(curve.impact, float) / 2))
            axes["news_impact"].set(
                title="News impact",
                xlabel="today's return, in standard deviations",
                ylabel="change in tomorrow's volatility, %",
            )
    return figure


def _draw_forecast(axes: Any, fit: Any, horizon: int) -> None:
    past = fit.volatility.iloc[-max(SHOWN_DAYS, 2 * horizon) :]
    ahead = fit.forecast(horizon, include=["prediction"]).to_frame()
    if "date" in ahead:
        before, after = past.index.tz_localize(None), ahead["date"]
    else:
        before, after = np.arange(1 - len(past), 1), ahead.index
        axes.set_xlabel("days from the newest")
    axes.plot(before, past.to_numpy(), color="C0", linewidth=1, label="fitted")
    axes.plot(after, ahead["volatility"].to_numpy(), color="C1", label="forecast")
    for band, opacity in (("confidence", 0.4), ("prediction", 0.15)):
        ends = (ahead[f"{band}_{end}"].to_numpy(float) for end in ("lower", "upper"))
        axes.fill_between(after, *ends, color="C1", alpha=opacity, linewidth=0, label=f"95% {band}")
    axes.set(title="Daily volatility", ylabel=_in_units("volatility", fit.units), ylim=(0, None))
    axes.legend(frameon=False, ncols=4, loc="lower left")


def of_backtest(result: Any) -> Figure:
    """The backtest at its shortest horizon and first level."""
    rows, (first, *others) = result.to_frame("forecasts"), result.models
    rows = rows[rows["horizon"] == result.horizons[0]]
    by_model = {name: rows.loc[[name]].set_index("date") for name in result.models}
    sign = -1 if result.side == "long" else 1
    with _figure([["risk"], ["scores"]] if others else [["risk"]]) as (figure, axes):
        outcomes = by_model[first]["return"]
        axes["risk"].plot(outcomes, ".", color="0.6", markersize=2, label="return")
        for number, (name, forecasts) in enumerate(by_model.items()):
            forecasts, color = forecasts.dropna(subset="var"), f"C{number}"
            breaches = forecasts["return"][sign * forecasts["return"] > forecasts["var"]]
            label = f"{name}: {len(breaches)} breaches in {len(forecasts):,}"
            axes["risk"].plot(sign * forecasts["var"], color=color, linewidth=0.7, label=label)
            axes["risk"].plot(breaches, "x", color=color, markersize=4)
            if name != first:
                behind = (by_model[name]["qlike"] - by_model[first]["qlike"]).cumsum()
                axes["scores"].plot(behind, color=color, label=name)
        title = f"{result.horizons[0]}-day VaR at {100 * result.levels[0]:g}%"
        axes["risk"].set(title=title, ylabel=_in_units("log return", result.units))
        if others:
            axes["scores"].axhline(0, color="C0", linewidth=0.7)
            axes["scores"].set(
                title=f"Running QLIKE less {first}'s", ylabel=f"higher is worse than {first}"
            )
        for panel in axes.values():
            panel.legend(frameon=False)
    return figure
