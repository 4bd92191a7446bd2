// The history of a series' volatility, running into the forecast's fan.

import { chart, dots, edge, line, seconds, tint } from "../charts.js";
import { h } from "../dom.js";
import { scaled } from "../format.js";

const sum = (values) => values.reduce((a, b) => a + b, 0);

const LONG_GAP = 15 * 86400;

// An empty day before one that follows a long gap, so that no line is drawn across it.
function withBreak(day, index, days) {
  const before = days[index - 1];
  if (!before || seconds(day.date) - seconds(before.date) <= LONG_GAP) return [day];
  return [{ date: new Date(Date.parse(day.date) - 864e5).toISOString().slice(0, 10) }, day];
}

// `annual` turns a daily volatility in the series' units into percent a year.
export function fan(path, steps, annual, signal) {
  const days = [...path.items, ...steps].flatMap(withBreak);
  const column = (pick, factor = annual) => days.map((day) => scaled(pick(day), factor));
  // A proxy has a scale of its own: it may miss the night, or sum absolute moves.
  const squares = (field) => sum(path.items.map((day) => day[field] ** 2));
  const toVolatility = path.proxy ? Math.sqrt(squares("volatility") / squares("realized")) : 1;
  const observed = path.proxy ? `Realized ${path.proxy}` : "Absolute return";
  const entry = (kind, title, text) =>
    h("li", {}, h(`span.swatch.${kind}`), h("b", {}, title), ` ${text}`);
  return [
    chart({
      title: "Past and forecast volatility, with bands",
      yLabel: "Volatility, % a year",
      height: 340,
      signal,
      data: [
        days.map((day) => seconds(day.date)),
        column(
          (day) => (path.proxy ? day.realized : day.return == null ? null : Math.abs(day.return)),
          annual * toVolatility,
        ),
        column((day) => day.prediction?.upper),
        column((day) => day.prediction?.lower),
        column((day) => day.confidence?.upper),
        column((day) => day.confidence?.lower),
        column((day) => (day.step > 1 ? null : day.volatility)),
        column((day) => (day.step ? day.volatility : null)),
      ],
      series: [
        dots(observed, "proxy", 3),
        edge(),
        edge(),
        edge(),
        edge(),
        line("Filtered", "accent", { width: 1.2 }),
        line("Forecast", "accent", { dash: [5, 3], width: 2 }),
      ],
      bands: [
        { series: [2, 3], fill: tint("accent", "26") },
        { series: [4, 5], fill: tint("accent", "55") },
      ],
    }),
    h(
      "ul.key",
      {},
      entry(
        "line",
        "Filtered volatility:",
        "each day as forecast the day before. Dashed: the days ahead.",
      ),
      entry("inner", "95% confidence band:", "how well the forecast itself is known."),
      entry(
        "dots",
        `${observed}:`,
        path.proxy
          ? `what each day turned out to be, scaled by ${toVolatility.toPrecision(3)}.`
          : "this model has no proxy.",
      ),
      entry(
        "outer",
        "95% prediction band:",
        "where that day's volatility may lie, once the days between have happened.",
      ),
    ),
  ];
}
