// A finished backtest: its scores, the running difference in loss, and the breaches of VaR.

import { getAll } from "../api.js";
import { PALETTE, chart, dots, line, seconds } from "../charts.js";
import { field, h, note, panel, select, table } from "../dom.js";
import { count, fixed, pValue, scaled, share, signed, toPercent } from "../format.js";

function scores(backtest, horizon, baseline) {
  const here = (rows) => rows.filter((row) => row.horizon === horizon);
  const { diebold_mariano: pairs, model_confidence_set: members } = backtest.comparisons;
  const base = here(backtest.scores).find((score) => score.model === baseline);
  const pair = ({ model }) =>
    here(pairs).find(
      (one) =>
        model !== baseline &&
        [one.model, one.against].includes(model) &&
        [one.model, one.against].includes(baseline),
    );
  const member = ({ model }) => here(members).find((one) => one.model === model);
  const columns = [
    ["Model", (score) => score.model, "text"],
    ["Days", (score) => count(score.n)],
    ["QLIKE", (score) => fixed(score.qlike, 4)],
    [
      `Gain on ${baseline}`,
      (score) => (score === base ? "–" : signed(100 * (base.qlike - score.qlike))),
    ],
    ["Diebold-Mariano p", (score) => pValue(pair(score)?.p_value)],
    [
      "In the 90% best set",
      (score) => (member(score) ? (member(score).included ? "yes" : "no") : "–"),
    ],
    ["RMSE of logs", (score) => fixed(score.rmse_log, 3)],
    ["Regression slope", (score) => fixed(score.mincer_zarnowitz?.slope)],
    ["95% proxy interval held", (score) => share(score.proxy_coverage)],
    ["Failed fits", (score) => score.failed_fits],
  ];
  return [
    table("Scores", columns, here(backtest.scores)),
    note("Lower QLIKE is better. A gain is 100 times its fall."),
  ];
}

function riskTests(backtest, horizon) {
  const columns = [
    ["Model", (one) => one.model, "text"],
    ["Level", (one) => share(one.level)],
    ["Breaches", (one) => `${one.breaches} of ${count(one.n)}`],
    ["Rate", (one) => share(one.breach_rate, 2)],
    ["Kupiec p", (one) => pValue(one.kupiec.p_value)],
    ["Christoffersen p", (one) => pValue(one.christoffersen.p_value)],
    ["Shortfall p", (one) => pValue(one.expected_shortfall.p_value)],
    ["Basel zone", ({ traffic_light: { zone } }) => h(`span.${zone}`, {}, `● ${zone}`)],
  ];
  return table(
    "Tests of VaR",
    columns,
    backtest.risk.filter((one) => one.horizon === horizon),
  );
}

function lossChart(byModel, baseline, signal) {
  const base = byModel.get(baseline);
  const others = [...byModel].filter(([name]) => name !== baseline);
  if (!others.length) return note("This needs two models or more.");
  const running = (rows) => {
    let total = 0;
    return rows.map((row, i) => (total += base[i].qlike - row.qlike));
  };
  return [
    chart({
      title: "Cumulative difference in loss",
      yLabel: `QLIKE saved against ${baseline}`,
      data: [base.map((row) => seconds(row.date)), ...others.map(([, rows]) => running(rows))],
      series: others.map(([name], i) => line(name, PALETTE[i % PALETTE.length])),
      signal,
    }),
    note(`A line rises while its model forecasts better than ${baseline}.`),
  ];
}

function breachChart(rows, backtest, signal) {
  const tested = rows.filter((row) => row.var != null);
  const column = (pick) => tested.map((row) => scaled(pick(row), toPercent(backtest.units)));
  return chart({
    title: "Returns against value at risk",
    yLabel: "Log return, %",
    data: [
      tested.map((row) => seconds(row.date)),
      column((row) => row.return),
      column((row) => -row.var),
      column((row) => (row.return < -row.var ? row.return : null)),
    ],
    series: [
      dots("Return", "proxy", 2.5),
      line(`${share(backtest.levels[0])} VaR`, "accent", { width: 1 }),
      dots("Breach", "bad", 6),
    ],
    signal,
  });
}

export async function results(backtest, { params, go, signal }) {
  const { models } = backtest;
  const horizons = [...new Set(backtest.scores.map((score) => score.horizon))];
  const horizon = horizons.find((days) => `${days}` === params.horizon) ?? horizons[0];
  const among = (...names) => names.find((name) => models.includes(name)) ?? models[0];
  const [baseline, shown] = [among(params.against, "garch"), among(params.model)];
  const rows = await getAll(
    `v1/backtests/${backtest.id}/forecasts`,
    { include: "outcomes" },
    signal,
  );
  const byModel = new Map(
    models.map((name) => [
      name,
      rows.filter((row) => row.model === name && row.horizon === horizon),
    ]),
  );
  return [
    h(
      "div.controls",
      {},
      field(
        "Horizon, days",
        select("horizon", horizons, horizon, (horizon) => go({ horizon })),
      ),
      field(
        "Compare against",
        select("against", models, baseline, (against) => go({ against })),
      ),
      field(
        "Show the VaR of",
        select("model", models, shown, (model) => go({ model })),
      ),
    ),
    panel(
      `Backtest ${backtest.id}: ${backtest.start} to ${backtest.end}`,
      scores(backtest, horizon, baseline),
    ),
    h(
      "div.pair",
      {},
      panel("Cumulative difference in loss", lossChart(byModel, baseline, signal)),
      panel(`Breaches of ${shown}'s VaR`, breachChart(byModel.get(shown), backtest, signal)),
    ),
    panel("Tests of value at risk", riskTests(backtest, horizon)),
  ];
}
