// The history of a series' volatility, running into the forecast's fan.

import { chart, dots, edge, line, seconds, tint } from "../charts.js";
import { h, note } from "../dom.js";
import { DAY, fixed, isoDate, scaled } from "../format.js";
import { marksKey } from "./findings.js";

const sum = (values) => values.reduce((a, b) => a + b, 0);

const LONG_GAP = 15 * 86400;

// An empty day before one that follows a long gap, so that no line is drawn across it.
function withBreak(day, index, days) {
  const before = days[index - 1];
  if (!before || seconds(day.date) - seconds(before.date) <= LONG_GAP) return [day];
  return [{ date: isoDate(Date.parse(day.date) - DAY) }, day];
}

const largest = (values) => values.reduce((a, b) => Math.max(a, b ?? 0), 0);

// The axis follows the usual days and the next. A wild band or day runs off it.
export function ceiling(past, ahead, rest) {
  const sorted = past.filter(Boolean).sort((a, b) => a - b);
  const usual = sorted[Math.floor(0.95 * sorted.length)];
  const lines = Math.max(
    Math.min(largest([...past, ...ahead]), 2.5 * usual),
    past.findLast(Boolean),
  );
  const highest = Math.max(largest(past), largest(ahead), largest(rest));
  const top = Math.min(1.05 * highest, 1.4 * lines);
  const cut = `The axis stops at ${fixed(top, 0)}%. The highest value is ${fixed(highest, 0)}%.`;
  return { yRange: [0, top], remark: highest > top && note(cut) };
}

// `annual` turns a daily volatility in the series' units into percent a year.
export function fan(path, steps, annual, marks, signal) {
  const days = [...path.items, ...steps].flatMap(withBreak);
  const column = (pick, factor = annual) => days.map((day) => scaled(pick(day), factor));
  // A proxy has a scale of its own: it may miss the night, or sum absolute moves.
  const squares = (field) => sum(path.items.map((day) => (day.realized ? day[field] ** 2 : 0)));
  const hasProxy = squares("realized") > 0;
  const toVolatility = hasProxy ? Math.sqrt(squares("volatility") / squares("realized")) : 1;
  const observed = column(
    (day) => (hasProxy ? day.realized : day.return == null ? null : Math.abs(day.return)),
    annual * toVolatility,
  );
  const edges = ["prediction", "confidence"].flatMap((band) =>
    ["upper", "lower"].map((end) => column((day) => day[band]?.[end])),
  );
  const past = column((day) => (day.step > 1 ? null : day.volatility));
  const ahead = column((day) => (day.step ? day.volatility : null));
  const { yRange, remark } = ceiling(past, ahead, [observed, ...edges].flat());
  const entry = (kind, title, text) =>
    h("li", {}, h(`span.swatch.${kind}`), h("b", {}, title), ` ${text}`);
  return [
    chart({
      title: "Past and forecast volatility, with bands",
      yLabel: "Volatility, % a year",
      height: 340,
      yRange,
      marks,
      signal,
      data: [days.map((day) => seconds(day.date)), observed, ...edges, past, ahead],
      series: [
        dots(
          hasProxy ? `What the day brought (${path.proxy}, rescaled)` : "Size of the day's return",
          "proxy",
          3,
        ),
        ...edges.map(edge),
        line("As forecast the day before", "accent", { width: 1.2 }),
        line("The days ahead", "accent", { dash: [5, 3], width: 2 }),
      ],
      bands: [
        { series: [2, 3], fill: tint("accent", "26") },
        { series: [4, 5], fill: tint("accent", "55") },
      ],
    }),
    h(
      "ul.legend",
      {},
      entry("inner", "95% confidence band:", "how well the forecast itself is known"),
      entry("outer", "95% prediction band:", "where that day's volatility may come to lie"),
    ),
    marksKey(marks, days[0].date, days.at(-1).date),
    remark,
  ];
}
