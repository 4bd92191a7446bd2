// One series' forecast, by one model.

import { get, seriesPage, seriesPath } from "../api.js";
import { card, h, note, panel, table } from "../dom.js";
import { DAY, age, fixed, isoDate, levelText, range, toPercent } from "../format.js";
import { notices, oldBadge, oldBanner, problem } from "../messages.js";
import { historyChoice, horizonChoice, horizonOf, levelChoice, levelOf } from "./choices.js";
import { fan } from "./fan.js";
import { eventMarks, findingsOf } from "./findings.js";
import { heading, loadSeries } from "./heading.js";
import { answerOf, modelChoice, modelOf } from "./model_choice.js";

const LONGEST_RISK = 250;

function figures(steps, risks, percent, annual) {
  const [first, last] = [steps[0], steps.at(-1)];
  const volatility = (title, own, factor) =>
    card(
      title,
      `${fixed(factor * own.volatility)}%`,
      `95% band ${range(own.confidence, factor)}`,
      oldBadge(first.date),
    );
  const loss = (item) =>
    card(
      `${item.horizon}-day ${levelText(item.level)} VaR`,
      `${fixed(percent * item.var)}%`,
      `expected shortfall ${fixed(percent * item.expected_shortfall)}%`,
      oldBadge(first.date),
    );
  return h(
    age(first.date) ? "dl.figures.old" : "dl.figures",
    {},
    volatility(`Volatility on ${first.date}, a year`, first, annual),
    volatility("Volatility over that day", first, percent),
    last.step > 1 && volatility(`Volatility over ${last.step} days`, last.cumulative, percent),
    risks.map((risk) => loss(risk.items[0])),
  );
}

function stepsTable(steps, percent, annual) {
  const events = (step) => [
    ...(step.events ?? []),
    ...(step.day_after_events ?? []).map((kind) => `day after ${kind}`),
  ];
  const columns = [
    ["Day", (step) => step.step],
    ["Date", (step) => step.date],
    ["Volatility, % a year", (step) => fixed(percent * step.annualized)],
    ["Confidence band", (step) => range(step.confidence, annual)],
    ["Prediction band", (step) => range(step.prediction, annual)],
    ["Over all days so far, %", (step) => fixed(percent * step.cumulative.volatility)],
    steps.some((step) => events(step).length) && [
      "Events",
      (step) => events(step).join(", "),
      "text",
    ],
  ];
  return table("Forecast", columns.filter(Boolean), steps, { short: true });
}

// Findings have cards, and old data a banner.
function otherWarnings(answers, series) {
  const shown = new Set([
    "stale_data",
    ...series.findings.filter((f) => !f.confirmed).map((f) => f.code),
  ]);
  const byCode = new Map(answers.flatMap((one) => one.warnings).map((one) => [one.code, one]));
  return [...byCode.values()].filter(({ code }) => !shown.has(code));
}

// The open findings that the chart shows, and those of a kind that the forecast warns of.
function findingsSince(start, series, { warnings }) {
  const warned = new Set(warnings.map(({ code }) => code));
  const open = series.findings.filter((finding) => !finding.confirmed);
  return open.filter((finding) => finding.last_date >= start || warned.has(finding.code));
}

async function forecastPanels(series, { model, horizon, level, history }, page) {
  const { signal } = page;
  const asked = { model, horizon, include: "prediction" };
  const forecast = await answerOf("forecasts", series, asked, signal);
  if (forecast.error) {
    const days = h("a", { href: `${seriesPage(series.symbol)}/days` }, "See its days");
    return [
      problem(forecast.error),
      h("p", {}, days, ", or ", h("a", { href: "#/upload" }, "upload more"), "."),
    ];
  }
  const { origin, steps } = forecast;
  const base = `${seriesPath(series.symbol)}/models/${forecast.model}`;
  // Everything else is asked of that same fit and data, whatever arrives meanwhile.
  const same = { as_of: origin, fit: `${forecast.fit.id}`, data_version: forecast.data_version };
  const start = history ? isoDate(Date.parse(origin) - history * DAY) : series.first_date;
  const [path, ...risks] = await Promise.all([
    get(`${base}/volatility`, { start, ...same }, signal),
    ...[...new Set([1, Math.min(horizon, LONGEST_RISK)])].map((days) =>
      get(`${base}/risk`, { horizon: days, level, ...same }, signal),
    ),
  ]);
  const percent = toPercent(series.units);
  const annual = (percent * steps[0].annualized) / steps[0].volatility;
  const findings = findingsOf(series, page, findingsSince(start, series, forecast));
  const isWarnedOf = forecast.warnings.some(({ code }) =>
    series.findings.some((f) => f.code === code),
  );
  const marks = [...eventMarks(series), ...findings.marks];
  return [
    oldBanner(origin, steps[0].date),
    figures(steps, risks, percent, annual),
    notices(otherWarnings([forecast, ...risks], series)),
    isWarnedOf && findings.panel,
    panel("Volatility", fan(path, steps, annual, marks, signal)),
    !isWarnedOf && findings.panel,
    panel(
      "Day by day",
      stepsTable(steps, percent, annual),
      note("VaR and expected shortfall above are a long position's losses, as log returns."),
    ),
  ];
}

export async function forecastView(page, symbol) {
  const series = await loadSeries(symbol, page.signal);
  const asked = {
    model: modelOf(page, series),
    horizon: horizonOf(page, 22),
    level: levelOf(page),
    history: Number(page.params.history ?? 365),
  };
  return [
    heading(series, "Forecast"),
    h(
      "div.controls",
      {},
      modelChoice(page, series, asked.model),
      horizonChoice(page, asked.horizon),
      levelChoice(page, asked.level),
      historyChoice(page, asked.history),
    ),
    await forecastPanels(series, asked, page).catch(problem),
  ];
}
