// One series: its forecast, its fit and its proxies.

import { get, seriesPath } from "../api.js";
import { chart, line, precise, seconds } from "../charts.js";
import { field, fill, h, note, notices, panel, problem, select, table } from "../dom.js";
import { count, fixed, range, share, significant, toPercent } from "../format.js";
import { fan } from "./fan.js";
import { heading, loadSeries } from "./heading.js";

const HORIZONS = [1, 5, 10, 22, 66, 126, 250];
const HISTORIES = [
  [91, "3 months"],
  [365, "1 year"],
  [1461, "4 years"],
  [0, "All"],
];
const LEAST_DAYS = 100;

function figures(steps, risks, percent) {
  const [first, last] = [steps[0], steps.at(-1)];
  const annual = (percent * first.annualized) / first.volatility;
  const figure = (title, value, rest) =>
    h(
      "div.panel",
      {},
      h("dt", {}, title),
      h("dd", {}, h("b", {}, `${fixed(value)}%`), h("span.muted", {}, rest)),
    );
  const loss = (item) =>
    figure(
      `${item.horizon}-day 99% VaR`,
      percent * item.var,
      `expected shortfall ${fixed(percent * item.expected_shortfall)}%`,
    );
  return h(
    "dl.figures",
    {},
    figure(
      `${first.date}, annualised`,
      percent * first.annualized,
      `95% band ${range(first.confidence, annual)}`,
    ),
    figure(
      "Over that day",
      percent * first.volatility,
      `95% band ${range(first.confidence, percent)}`,
    ),
    last.step > 1 &&
      figure(
        `Over ${last.step} days`,
        percent * last.cumulative.volatility,
        `95% band ${range(last.cumulative.confidence, percent)}`,
      ),
    risks.map((risk) => loss(risk.items[0])),
  );
}

function stepsTable(steps, percent, annual) {
  const columns = [
    ["Step", (step) => step.step],
    ["Date", (step) => step.date],
    ["% a year", (step) => fixed(percent * step.annualized)],
    ["Confidence", (step) => range(step.confidence, annual)],
    ["Prediction", (step) => range(step.prediction, annual)],
    ["Cumulative, %", (step) => fixed(percent * step.cumulative.volatility)],
  ];
  return table("Forecast", columns, steps, { short: true });
}

function parameters(fit) {
  const columns = [
    ["Parameter", ([name]) => name, "text"],
    ["Estimate", ([, p]) => significant(p.estimate)],
    [
      "Standard error",
      ([, p]) =>
        p.std_error == null && fit.covariance ? "held fixed" : significant(p.std_error, 3),
    ],
  ];
  const members = fit.members
    ?.map((member) => `${member.name} ${share(member.weight, 0)}`)
    .join(", ");
  return [
    table("Parameters", columns, Object.entries(fit.parameters), { short: true }),
    note(
      `Fit ${fit.id}: ${count(fit.n_obs)} days from ${fit.start} to ${fit.as_of}, persistence ${fixed(fit.persistence, 3)}.`,
      members && ` Weights: ${members}.`,
    ),
  ];
}

function drift(fit, history, { params, remember, signal }) {
  // One point for each window's end: the fit that was made last.
  const alike = history.filter((other) => JSON.stringify(other.spec) === JSON.stringify(fit.spec));
  const fits = [...new Map(alike.toReversed().map((one) => [one.as_of, one])).values()].sort(
    (a, b) => a.as_of.localeCompare(b.as_of),
  );
  if (fits.length < 2) return note("There is one fit so far. Each refit adds a point here.");
  const names = Object.keys(fit.parameters);
  const box = h("div");
  function draw(name) {
    const at = (sign) =>
      fits.map(({ parameters: { [name]: p } }) =>
        p && (!sign || p.std_error != null) ? p.estimate + sign * 2 * p.std_error : null,
      );
    const margin = (title) => line(title, "proxy", { dash: [3, 3], width: 1, ...precise });
    const series = [line("Estimate", "accent", precise), margin("+2 errors"), margin("−2 errors")];
    fill(
      box,
      chart({
        title: `${name} across refits`,
        yLabel: name,
        data: [fits.map((one) => seconds(one.as_of)), at(0), at(1), at(-1)],
        series,
        signal,
      }),
    );
  }
  const chosen = names.includes(params.parameter)
    ? params.parameter
    : (names.find((name) => name.endsWith("beta1")) ?? names[0]);
  draw(chosen);
  const onchange = (parameter) => {
    remember({ parameter });
    draw(parameter);
  };
  return [
    h("div.controls", {}, field("Parameter", select("parameter", names, chosen, onchange))),
    box,
  ];
}

function newsImpact(news, signal) {
  const change = news.impact.map((value) => (value == null ? null : 100 * Math.expm1(value / 2)));
  return [
    chart({
      title: "News impact curve",
      xLabel: "Today's return, in standard deviations",
      yLabel: "Change in volatility, %",
      data: [news.z, change],
      series: [line("Tomorrow, %", "accent")],
      signal,
    }),
    note("How today's return moves tomorrow's volatility, on a day of average variance."),
  ];
}

function ranking({ items }) {
  if (!items.length)
    return note("This series has returns only. Daily bars or intraday prices give it proxies.");
  const columns = [
    ["Proxy", (item) => item.name, "text"],
    ["Prescaled variance", (item) => fixed(item.prescaled_variance, 4)],
    ["Days", (item) => count(item.n)],
  ];
  return [
    table("Proxies", columns, items, { short: true }),
    note("Lower is less noisy, and so tells more about the day's volatility."),
  ];
}

async function modelPanels(series, model, horizon, history, page) {
  const { signal } = page;
  const base = `${seriesPath(series.symbol)}/models/${model}`;
  const forecast = await get(`${base}/forecast`, { horizon, include: "prediction" }, signal);
  // Everything else is asked of that same fit and data, whatever arrives meanwhile.
  const same = {
    as_of: forecast.origin,
    fit: forecast.fit.id,
    data_version: forecast.data_version,
  };
  const start = history
    ? new Date(Date.parse(forecast.origin) - history * 864e5).toISOString().slice(0, 10)
    : series.first_date;
  const [path, fit, fits, diagnostics, proxies, ...risks] = await Promise.all([
    get(`${base}/volatility`, { start, ...same }, signal),
    get(`${base}/fits/${same.fit}`, {}, signal),
    get(`${base}/fits`, { limit: 250 }, signal),
    get(`${base}/fits/${same.fit}/diagnostics`, {}, signal),
    get(`${seriesPath(series.symbol)}/proxies`, {}, signal),
    ...[...new Set([1, Math.min(horizon, 250)])].map((days) =>
      get(`${base}/risk`, { horizon: days, ...same }, signal),
    ),
  ]);
  const percent = toPercent(series.units);
  const annual = (percent * forecast.steps[0].annualized) / forecast.steps[0].volatility;
  return [
    figures(forecast.steps, risks, percent),
    notices(forecast.warnings),
    panel("Volatility", fan(path, forecast.steps, annual, signal)),
    h(
      "div.pair",
      {},
      panel("Forecast", stepsTable(forecast.steps, percent, annual)),
      panel("Parameters", parameters(fit)),
    ),
    h(
      "div.pair",
      {},
      panel("News impact", newsImpact(diagnostics.news_impact, signal)),
      panel("Drift across refits", drift(fit, fits.items, page)),
    ),
    panel("Ranking of proxies", ranking(proxies)),
  ];
}

export async function seriesView(page, symbol) {
  const { params, go, signal } = page;
  const [series, models] = await loadSeries(symbol, signal);
  const names = models.map((model) => model.name);
  if (series.n_days < LEAST_DAYS || !names.length) {
    const why =
      series.n_days < LEAST_DAYS
        ? `A forecast needs ${LEAST_DAYS} days, and there are ${series.n_days}. `
        : "It has no model. ";
    return [
      heading(series, "Forecast"),
      panel("No forecast yet", h("p", {}, why, h("a", { href: "#/upload" }, "Upload more"))),
    ];
  }
  const model =
    [params.model, series.default_model].find((name) => names.includes(name)) ?? names[0];
  const [horizon, history] = [Number(params.horizon ?? 22), Number(params.history ?? 365)];
  const horizons = [...new Set([...HORIZONS, horizon])].sort((a, b) => a - b);
  return [
    heading(series, "Forecast"),
    h(
      "div.controls",
      {},
      field(
        "Model",
        select("model", names, model, (model) => go({ model })),
      ),
      field(
        "Horizon, days",
        select("horizon", horizons, horizon, (horizon) => go({ horizon })),
      ),
      field(
        "History",
        select("history", HISTORIES, history, (history) => go({ history })),
      ),
    ),
    await modelPanels(series, model, horizon, history, page).catch(problem),
  ];
}
