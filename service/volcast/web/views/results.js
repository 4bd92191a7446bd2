// A finished backtest: its scores, the running difference in loss, and the breaches of VaR.

import { getAll } from "../api.js";
import { chart, dots, line, nthLine, seconds } from "../charts.js";
import { choice, h, note, pair, panel, table } from "../dom.js";
import { count, fixed, levelText, pValue, scaled, share, signed, toPercent } from "../format.js";
import { problem } from "../messages.js";

const ZONES = { green: "good", yellow: "yellow", red: "bad" };

const zoneOf = (zone) => h(`span.${zone}`, {}, `● ${zone}`);

function scores(backtest, horizon, baseline) {
  const here = (rows) => rows.filter((row) => row.horizon === horizon);
  const { diebold_mariano: pairs, model_confidence_set: members } = backtest.comparisons;
  const base = here(backtest.scores).find((score) => score.model === baseline);
  const test = ({ model }) =>
    here(pairs).find(
      (one) =>
        model !== baseline &&
        [one.model, one.against].includes(model) &&
        [one.model, one.against].includes(baseline),
    );
  const member = ({ model }) => here(members).find((one) => one.model === model);
  const ofProxy = Boolean(backtest.proxy);
  const columns = [
    ["Model", (score) => score.model, "text"],
    ["Days", (score) => count(score.n)],
    ["QLIKE", (score) => fixed(score.qlike, 4)],
    [
      `Gain on ${baseline}`,
      (score) => (score === base ? "–" : signed(100 * (base.qlike - score.qlike))),
    ],
    ["Diebold-Mariano p", (score) => pValue(test(score)?.p_value)],
    [
      "In the 90% best set",
      (score) => (member(score) ? (member(score).included ? "yes" : "no") : "–"),
    ],
    ofProxy && ["RMSE of logs", (score) => fixed(score.rmse_log, 3)],
    ["Regression slope", (score) => fixed(score.mincer_zarnowitz?.slope)],
    ofProxy && ["95% proxy interval held", (score) => share(score.proxy_coverage)],
    ["Failed fits", (score) => score.failed_fits],
  ];
  return [
    table("Scores", columns.filter(Boolean), here(backtest.scores)),
    note(
      "QLIKE is the error of a variance forecast, and lower is better. A gain is 100 times its fall. ",
      "A small p says that the difference is no chance. The slope should be near 1.",
    ),
  ];
}

function riskTests(backtest, horizon, byModel) {
  const tests = backtest.risk.filter((one) => one.horizon === horizon);
  if (!tests.length) return null;
  // The rows have the zones of the first level alone.
  function worst({ model, level }) {
    if (level !== backtest.levels[0]) return "–";
    const rows = byModel.get(model).filter((row) => row.zone);
    const peak = rows.reduce((a, b) => (b.recent_breaches > a.recent_breaches ? b : a));
    return [zoneOf(peak.zone), `, ${peak.recent_breaches} by ${peak.date}`];
  }
  const recent = ({ traffic_light: light }) => [
    zoneOf(light.zone),
    `, ${light.breaches} of ${light.n}`,
  ];
  const { n } = tests[0].traffic_light;
  const unit = horizon > 1 ? "periods" : "days";
  const columns = [
    ["Model", (one) => one.model, "text"],
    ["Level", (one) => levelText(one.level), backtest.levels.length < 2 && "optional"],
    [`Breaches, all ${unit}`, (one) => `${one.breaches} of ${count(one.n)}`],
    ["Rate", (one) => share(one.breach_rate, 2), "optional"],
    [`Basel zone, last ${n} ${unit} only`, recent, "text wraps"],
    [`Worst ${n} ${unit}`, worst, "text wraps"],
    ["Kupiec p", (one) => pValue(one.kupiec.p_value)],
    ["Christoffersen p", (one) => pValue(one.christoffersen.p_value)],
    ["Shortfall p", (one) => pValue(one.expected_shortfall.p_value)],
  ];
  return panel(
    "Tests of value at risk",
    table("Tests of VaR", columns, tests),
    note(
      "A breach is a loss beyond the VaR. Over the whole backtest, Kupiec tests their rate, ",
      "Christoffersen also whether they bunch, and the last test their size. A small p rejects the model.",
    ),
  );
}

function lossChart(byModel, baseline, signal) {
  const base = byModel.get(baseline);
  const others = [...byModel].filter(([name]) => name !== baseline);
  if (!others.length) return null;
  const running = (rows) => {
    let total = 0;
    return rows.map((row, i) => (total += base[i].qlike - row.qlike));
  };
  return panel(
    "Cumulative difference in QLIKE",
    chart({
      title: "Cumulative difference in QLIKE",
      yLabel: `QLIKE saved against ${baseline}`,
      data: [base.map((row) => seconds(row.date)), ...others.map(([, rows]) => running(rows))],
      series: others.map(([name], i) => nthLine(name, i)),
      signal,
    }),
    note(`A line rises while its model forecasts better than ${baseline}.`),
  );
}

function breachChart(model, rows, backtest, signal) {
  const tested = rows.filter((row) => row.breach != null);
  if (!tested.length) return null;
  const column = (pick) => tested.map((row) => scaled(pick(row), toPercent(backtest.units)));
  const sign = backtest.side === "short" ? 1 : -1;
  return panel(
    `Breaches of ${model}'s VaR`,
    chart({
      title: "Returns against value at risk",
      yLabel: backtest.is_portfolio ? "Gain, % of the gross" : "Log return, %",
      data: [
        tested.map((row) => seconds(row.date)),
        column((row) => row.return),
        column((row) => sign * row.var),
        column((row) => (row.breach ? row.return : null)),
      ],
      series: [
        dots("Return", "proxy", 2.5),
        line(`${levelText(backtest.levels[0])} VaR, ${backtest.side}`, "accent", { width: 1 }),
        dots("Breach", "bad", 6),
      ],
      signal,
    }),
  );
}

function zoneChart(model, rows, signal) {
  const judged = rows.filter((row) => row.zone);
  if (judged.length < 2) return null;
  const zones = Object.entries(ZONES);
  const columns = zones.map(([zone]) =>
    judged.map((row) => (row.zone === zone ? row.recent_breaches : null)),
  );
  const most = judged.reduce((a, row) => Math.max(a, row.recent_breaches), 4);
  const part = (zone) => share(judged.filter((row) => row.zone === zone).length / judged.length, 0);
  return panel(
    `Basel zone of ${model} over time`,
    chart({
      title: "Basel zone over time",
      yLabel: "Breaches in the last 250",
      height: 180,
      yRange: [0, most + 1],
      ySteps: [1, 2, 5, 10, 20, 50],
      data: [judged.map((row) => seconds(row.date)), ...columns],
      series: zones.map(([zone, hue]) =>
        dots(`${zone}, ${part(zone)} of the time`, hue, 4, { format: count }),
      ),
      signal,
    }),
    note("The zone looks back 250 tests. Even a right model is sometimes yellow."),
  );
}

export async function results(backtest, page) {
  const { params, signal } = page;
  const { models } = backtest;
  const horizons = [...new Set(backtest.scores.map((score) => score.horizon))];
  const horizon = horizons.find((days) => `${days}` === params.horizon) ?? horizons[0];
  const among = (...names) => names.find((name) => models.includes(name)) ?? models[0];
  const [baseline, shown] = [among(params.against, "riskmetrics", "garch"), among(params.model)];
  const absent = [params.model, params.against].find((name) => name && !models.includes(name));
  const path = `v1/backtests/${backtest.id}/forecasts`;
  const rows = (await getAll(path, { include: "outcomes" }, signal)).filter(
    (row) => row.horizon === horizon,
  );
  const byModel = new Map(models.map((name) => [name, rows.filter((row) => row.model === name)]));
  return [
    absent && problem({ detail: `This backtest has no model ${absent}, so others are shown.` }),
    h(
      "div.controls",
      {},
      choice(page, "Horizon, days", "horizon", horizons, horizon),
      choice(page, "Compare against", "against", models, baseline),
      choice(page, "Show the VaR of", "model", models, shown),
    ),
    panel(
      `Backtest ${backtest.id}: ${backtest.start} to ${backtest.end}`,
      backtest.is_portfolio &&
        note(`Of the positions of version ${backtest.data_version}, held throughout.`),
      scores(backtest, horizon, baseline),
    ),
    pair(
      lossChart(byModel, baseline, signal),
      breachChart(shown, byModel.get(shown), backtest, signal),
    ),
    riskTests(backtest, horizon, byModel),
    zoneChart(shown, byModel.get(shown), signal),
  ];
}
