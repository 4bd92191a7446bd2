// What a series' pages share.

import { get, getAll, seriesPage, seriesPath } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";

export function loadSeries(symbol, signal) {
  return Promise.all([
    get(seriesPath(symbol), {}, signal),
    getAll(`${seriesPath(symbol)}/models`, {}, signal),
  ]);
}

export function heading(series, current) {
  const days = series.n_days ? `${count(series.n_days)} days to ${series.last_date}` : "no days";
  const about = [series.description, days, series.calendar, `stored in ${series.units} units`];
  const tab = (title, path) =>
    h(
      "a",
      { href: seriesPage(series.symbol) + path, "aria-current": title === current && "page" },
      title,
    );
  return h(
    "div.heading",
    {},
    h("h1", {}, series.symbol),
    h("span.muted", {}, about.filter(Boolean).join(" · ")),
    h("nav", { "aria-label": "Series" }, tab("Forecast", ""), tab("Backtests", "/backtests")),
  );
}
