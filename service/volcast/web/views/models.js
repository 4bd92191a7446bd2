// A series' models side by side, and then one of them in detail.

import { get, seriesPath } from "../api.js";
import { chart, nthLine, seconds } from "../charts.js";
import { h, note, pair, panel, table } from "../dom.js";
import { age, count, fixed, levelText, range, scaled, toPercent } from "../format.js";
import { inWords, oldBanner, problem, titleOf } from "../messages.js";
import { horizonChoice, horizonOf, levelChoice, levelOf } from "./choices.js";
import { ceiling } from "./fan.js";
import { drift, newsImpact, parameters, residualTests } from "./fit.js";
import { heading, loadSeries } from "./heading.js";
import { answerOf, describe, modelChoice, modelOf } from "./model_choice.js";

const LEAST_TESTED = 50;

function doubts({ forecast, risk }) {
  const error = forecast.error ?? risk.error;
  if (error) return h("span.bad", { title: inWords(error.detail, error.cures) }, titleOf(error.code));
  const warnings = forecast.warnings.filter(({ code }) => code !== "stale_data");
  const title = warnings.map(({ message, cures }) => inWords(message, cures)).join("\n");
  return h(
    "span.warn",
    { title },
    [...new Set(warnings.map(({ code }) => titleOf(code)))].join(", "),
  );
}

function comparison(series, answers, { horizon, level }) {
  const percent = toPercent(series.units);
  const size = (pick) => (one) => fixed(scaled(pick(one), percent));
  const band = ({ forecast: { steps: [first] = [] } }) =>
    range(first?.confidence, (percent * first?.annualized) / first?.volatility);
  const columns = [
    ["Model", (one) => [h("b", {}, one.model.name), h("div.phone", {}, doubts(one))], "text first"],
    ["What it is", ({ model }) => h("span.muted", {}, describe(model.spec)), "text long optional"],
    ["Next day's volatility, % a year", size(({ forecast }) => forecast.steps?.[0].annualized)],
    ["95% band", band, "optional"],
    [
      `Volatility over ${horizon} days, %`,
      size(({ forecast }) => forecast.steps?.at(-1).cumulative.volatility),
    ],
    [`${horizon}-day ${levelText(level)} VaR, %`, size(({ risk }) => risk.items?.[0].var)],
    ["Expected shortfall, %", size(({ risk }) => risk.items?.[0].expected_shortfall), "optional"],
    ["Warnings", doubts, "text long optional"],
  ];
  const classOf = ({ forecast }) => age(forecast.steps?.[0].date) && "old";
  return table("Models", columns, answers, { classOf });
}

function termStructure(series, forecasts, signal) {
  const percent = toPercent(series.units);
  const lines = forecasts.map(({ steps }) => steps.map((step) => percent * step.annualized));
  const { yRange, remark } = ceiling(
    lines.map(([first]) => first),
    lines.flat(),
    [],
  );
  return [
    chart({
      title: "Each model's forecast, day by day",
      yLabel: "Volatility, % a year",
      data: [forecasts[0].steps.map((step) => seconds(step.date)), ...lines],
      series: forecasts.map(({ model }, i) => nthLine(model, i)),
      yRange: remark && yRange,
      signal,
    }),
    remark,
  ];
}

function ranking({ items }) {
  const columns = [
    ["Proxy", (item) => item.name, "text"],
    ["Noise, lower is better", (item) => fixed(item.prescaled_variance, 4)],
    ["Days", (item) => count(item.n)],
  ];
  return (
    items.length > 1 &&
    panel(
      "Ranking of proxies",
      table("Proxies", columns, items, { short: true }),
      note("A proxy measures one day's volatility, as its range does. The least noisy tells most."),
    )
  );
}

async function details(series, name, answers, page) {
  const own = answers.find(({ model }) => model.name === name)?.forecast;
  if (!own) throw new Error(`${series.symbol} has no model ${name}. Choose another.`);
  if (own.error) return problem(own.error);
  const fits = `${seriesPath(series.symbol)}/models/${name}/fits`;
  const fit = await get(`${fits}/${own.fit.id}`, {}, page.signal);
  if (fit.n_obs - fit.burn_in < LEAST_TESTED)
    return [parameters(fit), note("There are too few days to test the residuals.")];
  const [history, diagnostics, proxies] = await Promise.all([
    get(fits, { limit: 250 }, page.signal),
    get(`${fits}/${fit.id}/diagnostics`, {}, page.signal),
    get(`${seriesPath(series.symbol)}/proxies`, {}, page.signal),
  ]);
  const rest = [
    newsImpact(diagnostics.news_impact, page.signal),
    drift(fit, history.items, page),
    ranking(proxies),
  ].filter(Boolean);
  return [
    pair(parameters(fit), residualTests(diagnostics.residuals)),
    pair(...rest.slice(0, 2)),
    rest.slice(2),
  ];
}

export async function modelsView(page, symbol) {
  const { signal } = page;
  const series = await loadSeries(symbol, signal);
  if (!series.models.length) return [heading(series, "Models"), note("This series has no model.")];
  const [horizon, level, chosen] = [horizonOf(page, 22), levelOf(page), modelOf(page, series)];
  const answers = await Promise.all(
    series.models.map(async (model) => ({
      model,
      forecast: await answerOf("forecasts", series, { model: model.name, horizon }, signal),
      risk: await answerOf("risk", series, { model: model.name, horizon, level }, signal),
    })),
  );
  const forecasts = answers.map((one) => one.forecast).filter((one) => one.steps);
  return [
    heading(series, "Models"),
    h("div.controls", {}, horizonChoice(page, horizon), levelChoice(page, level)),
    forecasts.length > 0 && oldBanner(forecasts[0].origin, forecasts[0].steps[0].date),
    panel(
      "Side by side",
      comparison(series, answers, { horizon, level }),
      note("Only auto allows for weekdays, holidays, events and the aftershock of a crash."),
      horizon > 1 && forecasts.length > 0 && termStructure(series, forecasts, signal),
    ),
    h("div.controls", {}, modelChoice(page, series, chosen)),
    await details(series, chosen, answers, page).catch(problem),
  ];
}
