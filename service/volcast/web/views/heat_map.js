// Correlations as a table of coloured cells.

import { h, styled } from "../dom.js";
import { fixed } from "../format.js";

// In percent. More would leave the numbers too faint against it.
const STRONGEST_TINT = 45;
const FEW = 8;

function cell(value, title) {
  const hue = value < 0 ? "second" : "accent";
  const background = `color-mix(in srgb, var(--${hue}) ${STRONGEST_TINT * Math.abs(value)}%, var(--panel))`;
  return styled(h("td", { title }, fixed(value)), { background });
}

export function heatMap({ symbols, correlation }) {
  const top = symbols.map((symbol) => h("th", { scope: "col" }, h("span", {}, symbol)));
  const row = (symbol, i) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, symbol),
      correlation[i].map((value, j) => cell(value, `${symbol} and ${symbols[j]}`)),
    );
  return h(
    "div.scroll",
    { tabindex: 0, role: "region", "aria-label": "Correlations" },
    h(
      symbols.length > FEW ? "table.heat" : "table.heat.few",
      {},
      h("thead", {}, h("tr", {}, h("td"), top)),
      h("tbody", {}, symbols.map(row)),
    ),
  );
}
