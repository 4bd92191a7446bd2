// What the pages of a series, or of a portfolio, share.

import { get, getAll, portfolioPage, seriesPage, seriesPath } from "../api.js";
import { h } from "../dom.js";
import { amounts, plural } from "../format.js";

const SERIES_TABS = { Forecast: "", Days: "/days", Models: "/models", Backtests: "/backtests" };
const PORTFOLIO_TABS = { Risk: "", Backtests: "/backtests" };

export async function loadSeries(symbol, signal) {
  const series = await get(seriesPath(symbol), {}, signal);
  const parts = ["models", "findings", "events"];
  const [models, findings, events] = await Promise.all(
    parts.map((part) =>
      getAll(
        `${seriesPath(symbol)}/${part}`,
        { status: part === "findings" ? "all" : null },
        signal,
      ),
    ),
  );
  return { ...series, models, findings, events };
}

function withTabs(title, about, address, tabs, current) {
  const tab = ([name, path]) =>
    h("a", { href: address + path, "aria-current": name === current && "page" }, name);
  return h(
    "div.heading",
    {},
    h("h1", {}, title),
    h("span.muted", {}, about.filter(Boolean).join(" · ")),
    h("nav", { "aria-label": `Pages of ${title}` }, Object.entries(tabs).map(tab)),
  );
}

export function heading(series, current) {
  const days = series.n_days ? `${plural(series.n_days, "day")} to ${series.last_date}` : "no days";
  const about = [series.description, days, series.calendar, `stored in ${series.units} units`];
  return withTabs(series.symbol, about, seriesPage(series.symbol), SERIES_TABS, current);
}

export function portfolioHeading({ name, n_positions: size, gross, net, version }, current) {
  const money = amounts(gross);
  const about = [plural(size, "position"), `gross ${money(gross)}`, `net ${money(net)}`];
  return withTabs(
    name,
    [...about, `version ${version}`],
    portfolioPage(name),
    PORTFOLIO_TABS,
    current,
  );
}
