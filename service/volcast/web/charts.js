// uPlot charts that follow their panel's width and the theme.

import { fill, h, styled } from "./dom.js";
import { fixed, isoDate } from "./format.js";

const HUES = ["accent", "second", "good", "third", "bad", "muted"];

const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const seconds = (date) => Date.parse(date) / 1000;
export const tint = (name, alpha) => () => colour(name) + alpha;

export function line(label, hue, more = {}) {
  const stroke = () => colour(hue);
  return { label, hue, stroke, width: 1.5, points: { show: false }, format: fixed, ...more };
}

// One of several that are compared. Dashes tell apart those that share a colour.
export const nthLine = (label, i, more) =>
  line(label, HUES[i % HUES.length], { dash: i < HUES.length ? undefined : [5, 3], ...more });

export function dots(label, hue, size, more) {
  const points = { show: true, size, width: 0, fill: () => colour(hue) };
  return line(label, hue, { paths: () => null, points, swatch: "dots", ...more });
}

// One side of a band. It is filled, not stroked, and has no entry in the legend.
export const edge = () => line("", "accent", { stroke: "transparent" });

function axis(label) {
  const rule = { stroke: () => colour("rule"), width: 1 };
  const font = "11px system-ui, sans-serif";
  const stroke = () => colour("muted");
  return { label, font, labelFont: font, labelSize: 18, stroke, grid: rule, ticks: rule };
}

function dateTicks(_, ticks, __, ___, gap) {
  const length = gap >= 360 * 86400 ? 4 : gap >= 28 * 86400 ? 7 : 10;
  return ticks.map((tick) => (tick % 86400 ? "" : isoDate(1000 * tick).slice(0, length)));
}

// A year takes less room than a whole date.
const tickSpace = (_, __, first, last) => (last - first > 4 * 365 * 86400 ? 44 : 80);

// It names the lines, and under the pointer gives their values too.
function legend(series, data, xText) {
  const node = h("ul.legend");
  function show(at) {
    const entry = (one, i) => {
      const swatch = h(`span.swatch.${one.swatch ?? (one.dash ? "dashed" : "line")}`);
      const value = at == null ? null : data[i + 1][at];
      const text = value != null && h("b", {}, ` ${one.format(value)}`);
      return (
        one.label && h("li", {}, styled(swatch, { color: `var(--${one.hue})` }), one.label, text)
      );
    };
    fill(node, series.map(entry), at != null && h("li", {}, h("b", {}, xText(data[0][at]))));
  }
  show(null);
  return { node, show };
}

// A mark has a `date`, a `kind` and a `title`. One with `onclick` is a button.
function markers(marks) {
  const nodes = marks.map(({ kind, title, onclick }) =>
    onclick
      ? h(`button.mark.${kind}`, { type: "button", title, "aria-label": title, onclick })
      : h(`span.mark.${kind}`, { title }),
  );
  return (plot) => {
    marks.forEach(({ date }, i) => {
      const x = seconds(date);
      nodes[i].hidden = x < plot.scales.x.min || x > plot.scales.x.max;
      styled(nodes[i], { left: `${plot.valToPos(x, "x")}px` });
      if (!nodes[i].isConnected) plot.over.append(nodes[i]);
    });
  };
}

// Without `xLabel` the x values are dates. `yRange` fixes the other axis.
export function chart(settings) {
  const { title, data, series, bands, xLabel, yLabel, yRange, isLog, signal } = settings;
  const { height = 240, marks = [], ySteps } = settings;
  const key = legend(series, data, xLabel ? fixed : (x) => isoDate(1000 * x));
  const box = styled(h("div"), { "min-height": `${height}px` });
  const numbers = (_, ticks) =>
    ticks.map((tick) => (tick == null ? "" : `${+tick.toPrecision(6)}`));
  const options = {
    height,
    bands,
    padding: [marks.length ? 20 : 10, 34, 0, 0],
    tzDate: (value) => uPlot.tzDate(new Date(1000 * value), "UTC"),
    scales: { x: { time: !xLabel }, y: isLog ? { distr: 3 } : yRange ? { range: yRange } : {} },
    series: [{}, ...series],
    axes: [
      { ...axis(xLabel), size: 28, ...(xLabel ? {} : { values: dateTicks, space: tickSpace }) },
      { ...axis(yLabel), size: 52, values: numbers, ...(ySteps && { incrs: ySteps }) },
    ],
    legend: { show: false },
    cursor: { y: false, points: { show: false } },
    hooks: { setCursor: [({ cursor }) => key.show(cursor.idx)], draw: [markers(marks)] },
  };
  let plot;
  const observer = new ResizeObserver(([{ contentRect }]) =>
    requestAnimationFrame(() => {
      const width = contentRect.width;
      if (!width || signal.aborted || width === plot?.width) return;
      if (plot) plot.setSize({ width, height });
      else plot = new uPlot({ ...options, width }, data, box);
    }),
  );
  observer.observe(box);
  addEventListener("theme", () => plot?.redraw(false, true), { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot?.destroy();
  });
  return h("figure.chart", { "aria-label": title }, box, key.node);
}
