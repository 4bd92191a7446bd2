// uPlot charts that follow their panel's width and the theme.

import { h } from "./dom.js";
import { fixed, significant } from "./format.js";

export const PALETTE = ["accent", "second", "good", "third", "bad", "muted"];

const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export const seconds = (date) => Date.parse(date) / 1000;
export const tint = (name, alpha) => () => colour(name) + alpha;
const shown = (format) => (_, value) => (value == null ? "–" : format(value));

export function line(label, name, more = {}) {
  return {
    label,
    stroke: () => colour(name),
    width: 1.5,
    points: { show: false },
    value: shown(fixed),
    ...more,
  };
}

export function dots(label, name, size) {
  const points = { show: true, size, width: 0, fill: () => colour(name) };
  return line(label, name, { paths: () => null, points });
}

// One side of a band. It is filled, not stroked, and has no row in the legend.
export const edge = () => line("", "accent", { stroke: "transparent", class: "edge" });
export const precise = { value: shown(significant) };

function axis(label) {
  const rule = { stroke: () => colour("rule"), width: 1 };
  const font = "11px system-ui, sans-serif";
  return {
    label,
    font,
    labelFont: font,
    labelSize: 18,
    stroke: () => colour("muted"),
    grid: rule,
    ticks: rule,
  };
}

function dateTicks(_, ticks, __, ___, gap) {
  const length = gap >= 360 * 86400 ? 4 : gap >= 28 * 86400 ? 7 : 10;
  return ticks.map((tick) =>
    tick % 86400 ? "" : new Date(1000 * tick).toISOString().slice(0, length),
  );
}

// Without `xLabel` the x values are dates.
export function chart({ title, data, series, bands, xLabel, yLabel, height = 240, signal }) {
  const box = h("div.chart", { role: "img", "aria-label": title });
  const day = (value) => new Date(1000 * value).toISOString().slice(0, 10);
  const options = {
    height,
    bands,
    tzDate: (value) => uPlot.tzDate(new Date(1000 * value), "UTC"),
    scales: { x: { time: !xLabel } },
    series: [{ label: xLabel ? "z" : "Date", value: shown(xLabel ? fixed : day) }, ...series],
    axes: [
      { ...axis(xLabel), size: 28, ...(xLabel ? {} : { values: dateTicks, space: 80 }) },
      {
        ...axis(yLabel),
        size: 52,
        values: (_, ticks) => ticks.map((tick) => `${+tick.toPrecision(6)}`),
      },
    ],
    cursor: { y: false, points: { show: false } },
  };
  let plot;
  const observer = new ResizeObserver(
    ([
      {
        contentRect: { width },
      },
    ]) =>
      requestAnimationFrame(() => {
        if (!width || signal.aborted || width === plot?.width) return;
        if (plot) return plot.setSize({ width, height });
        plot = new uPlot({ ...options, width }, data, box);
        for (const row of box.querySelectorAll(".edge")) row.hidden = true;
      }),
  );
  observer.observe(box);
  addEventListener("theme", () => plot?.redraw(false, true), { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot?.destroy();
  });
  return box;
}
