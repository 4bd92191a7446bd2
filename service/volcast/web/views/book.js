// The book: one row for each series. The service searches and pages, so its size does not matter.

import { get, seriesPage } from "../api.js";
import { fill, h, note, panel, problem, sparkline, table } from "../dom.js";
import { count, fixed, range, scaled, signed, toPercent } from "../format.js";

const PAGE = 40;
const TYPING_PAUSE = 200;

const inPercent = (row, field) => scaled(row.forecast?.[field], toPercent(row.units));

function attention(row) {
  const reasons = row.error ? [{ code: row.error.code, message: row.error.detail }] : row.attention;
  const words = reasons.map((reason) => reason.code.replaceAll("_", " ")).join(", ");
  return h(
    row.error ? "span.bad" : "span.warn",
    { title: reasons.map((r) => r.message).join("\n") },
    words,
  );
}

const COLUMNS = [
  ["Symbol", (row) => h("a", { href: seriesPage(row.symbol) }, h("b", {}, row.symbol)), "text"],
  ["Description", (row) => h("span.muted", {}, row.description), "text long optional"],
  ["For", (row) => row.forecast?.date ?? "–", "optional"],
  ["Volatility, % a year", (row) => h("b", {}, fixed(inPercent(row, "annualized")))],
  ["95% band", (row) => range(row.forecast?.confidence, toPercent(row.units))],
  ["Change, points", (row) => signed(inPercent(row, "change"))],
  ["1-day 99% VaR, %", (row) => fixed(inPercent(row, "var"))],
  ["Last 60 days", (row) => row.forecast && sparkline(row.forecast.sparkline)],
  ["Attention", attention, "text"],
];

function howToBegin() {
  const command = `curl --data-binary @prices.csv '${location.origin}/v1/series/SPY/observations'`;
  return h(
    "div.narrow",
    {},
    panel(
      "No series yet",
      h(
        "p",
        {},
        h("a", { href: "#/upload" }, "Upload a file"),
        " of daily bars, intraday prices, or returns with volatility proxies. With 100 days or more you get a forecast at once.",
      ),
      note("From a shell:"),
      h("pre", {}, command),
    ),
  );
}

export async function bookView({ params, signal, go, remember }) {
  const load = () =>
    get("v1/overview", { search: params.search, cursor: params.cursor, limit: PAGE }, signal);
  const first = await load();
  if (first.total === 0 && !params.search) return howToBegin();

  const total = h("span.muted", { role: "status" });
  const results = h("div.stack");
  function show(page) {
    fill(
      total,
      `${count(page.total)} series${params.search ? " found" : ""}. Forecasts are for each one's next trading day.`,
    );
    const turn = (title, cursor, enabled) =>
      h(
        "button",
        { type: "button", name: title, disabled: !enabled, onclick: () => go({ cursor }) },
        title,
      );
    fill(
      results,
      h(
        "section.panel",
        {},
        page.items.length ? table("Series", COLUMNS, page.items) : note("Nothing matches."),
      ),
      page.total > PAGE &&
        h(
          "div.controls",
          {},
          turn("First page", null, params.cursor),
          turn("Next page", page.next_cursor, page.next_cursor),
        ),
    );
  }

  let timer;
  async function search(text) {
    remember({ search: text, cursor: null });
    try {
      const page = await load();
      if (params.search === text) show(page);
    } catch (error) {
      fill(results, problem(error));
    }
  }
  const oninput = ({ target }) => {
    clearTimeout(timer);
    timer = setTimeout(() => signal.aborted || search(target.value), TYPING_PAUSE);
  };
  show(first);
  const box = h("input", {
    type: "search",
    name: "search",
    placeholder: "Search",
    "aria-label": "Search the book",
    value: params.search,
    oninput,
  });
  return [h("div.heading", {}, h("h1", {}, "Book"), total, box), results];
}
