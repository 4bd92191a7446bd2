// The book: the last run, then a row for each series. The service searches, sorts and pages.

import { download, get, seriesPage } from "../api.js";
import { button, choice, field, fill, h, note, panel, sparkline, table } from "../dom.js";
import { age, count, fixed, levelText, range, scaled, signed, toPercent } from "../format.js";
import { action, inWords, oldBadge, problem, titleOf } from "../messages.js";
import { horizonChoice, horizonOf, levelChoice, levelOf } from "./choices.js";
import { lastRun } from "./night.js";

const PAGE = 40;
const TYPING_PAUSE = 200;
const FILTERS = [
  ["", "All series"],
  ["attention", "Need attention"],
  ["failed", "No forecast"],
  ["old", "Old forecasts"],
  ["findings", "Open findings"],
];

const inPercent = (row, name) => scaled(row.forecast?.[name], toPercent(row.units));
const forDay = ({ forecast }) => (forecast ? [forecast.date, " ", oldBadge(forecast.date)] : "–");

function attention(row) {
  const reasons = row.error
    ? [{ code: row.error.code, message: row.error.detail }]
    : row.attention.filter(({ code }) => code !== "stale_data" || !age(row.forecast.date));
  const title = reasons.map((reason) => inWords(reason.message, reason.cures)).join("\n");
  const words = reasons.map((reason) => titleOf(reason.code)).join(", ");
  return words && h(row.error ? "span.bad" : "span.warn", { title }, words);
}

// A phone has no room for the date's and the attention's columns, so they stand under the symbol.
const symbolCell = (row) => [
  h("a", { href: seriesPage(row.symbol) }, h("b", {}, row.symbol)),
  row.forecast && h("div.phone.muted", {}, "for ", forDay(row)),
  h("div.phone", {}, attention(row)),
];

function columns({ params, go }, { horizon, level }, rows) {
  function sorting(name, title, cell, kind) {
    const isUsed = (params.sort ?? "symbol") === name;
    const isDown = isUsed && params.descending === "true";
    // Sizes begin with the largest.
    const descending = (isUsed ? !isDown : !["symbol", "date"].includes(name)) || null;
    const onclick = () => go({ sort: name, descending, cursor: null });
    const control = button(title, onclick, { class: "sort", name: `sort-${name}` });
    return [control, cell, kind, { "aria-sort": isUsed && (isDown ? "descending" : "ascending") }];
  }
  const size = (name, title, kind, format = fixed) =>
    sorting(name, title, (row) => format(inPercent(row, name)), kind);
  const asked = `${horizon}-day ${levelText(level)}`;
  return [
    sorting("symbol", "Symbol", symbolCell, "text first"),
    rows.some((row) => row.description) && [
      "Description",
      (row) => h("span.muted", {}, row.description),
      "text long roomy",
    ],
    sorting("date", "Forecast for", forDay, "text optional"),
    size("annualized", "Volatility, % a year", "strong"),
    ["95% band", (row) => range(row.forecast?.confidence, toPercent(row.units)), "optional"],
    size("change", "Change, points", "optional", signed),
    size("var", `${asked} VaR, %`),
    size("expected_shortfall", "Expected shortfall, %"),
    ["Last 60 days", (row) => row.forecast && sparkline(row.forecast.sparkline), "roomy"],
    [
      "Attention",
      (row) =>
        attention(row) || (age(row.forecast?.date) && h("span.muted", {}, "newer days needed")),
      "text long optional",
    ],
  ].filter(Boolean);
}

function howToBegin() {
  const command = `curl --data-binary @prices.csv '${new URL("v1/series/SPY/observations", location.href)}'`;
  return h(
    "div.narrow",
    {},
    panel(
      "No series yet",
      h(
        "p",
        {},
        h("a", { href: "#/upload" }, "Upload a file"),
        " of daily bars, intraday prices, or returns with volatility proxies. With 20 days or more you get a forecast at once.",
      ),
      note("From a shell:"),
      h("pre", {}, command),
    ),
  );
}

function pager({ params, go }, answer) {
  const turn = (title, cursor, isOpen) =>
    button(title, () => go({ cursor }), { name: title, disabled: !isOpen });
  return (
    (params.cursor || answer.next_cursor) &&
    h(
      "div.controls",
      {},
      turn("First page", null, params.cursor),
      turn("Next page", answer.next_cursor, answer.next_cursor),
    )
  );
}

const stillPending = (pending) =>
  h(
    "p.panel.notices",
    {},
    h("progress", { "aria-label": "Progress" }),
    ` Not yet the whole book: ${count(pending)} series are still being worked out. After a run with this horizon and level, there is no wait.`,
  );

export async function bookView(page) {
  const { params, signal, remember } = page;
  const asked = { horizon: horizonOf(page, 1), level: levelOf(page) };
  const wanted = () => {
    const { search, only, sort, descending } = params;
    return { ...asked, search, only, sort, descending };
  };
  const load = (more) => get("v1/overview", { ...wanted(), ...more }, signal);
  const loadPage = () => load({ cursor: params.cursor, limit: PAGE });
  const [first, night] = await Promise.all([loadPage(), lastRun(page)]);
  if (first.total === 0 && !(params.search || params.only || first.pending)) return howToBegin();

  const [total, results, trouble] = [h("span.muted", { role: "status" }), h("div.stack"), h("div")];
  let [timer, turn] = [null, 0];
  function show(answer) {
    const isSome = params.search || params.only;
    fill(
      total,
      `${count(answer.total)} series${isSome ? " found" : ""}, from the data as they stand now.`,
    );
    const classOf = (row) => row.forecast && age(row.forecast.date) && "old";
    const rows = table("Series", columns(page, asked, answer.items), answer.items, { classOf });
    fill(
      results,
      answer.pending > 0 && stillPending(answer.pending),
      h("section.panel.book", {}, answer.items.length ? rows : note("Nothing matches.")),
      pager(page, answer),
    );
    if (answer.pending) refresh();
  }
  async function refresh() {
    const mine = ++turn;
    try {
      const answer = await loadPage();
      if (mine === turn) show(answer);
    } catch (error) {
      fill(results, problem(error));
    }
  }
  function oninput({ target }) {
    clearTimeout(timer);
    timer = setTimeout(() => {
      if (signal.aborted) return;
      remember({ search: target.value, cursor: null });
      refresh();
    }, TYPING_PAUSE);
  }
  async function save() {
    // Any order but the plain one makes the service work out every series.
    for (let left = true; left; fill(trouble, left > 0 && stillPending(left)))
      left = (await load({ sort: "date", limit: 1 })).pending;
    await download("book.csv", "v1/overview", wanted());
  }
  show(first);
  return [
    h("div.heading", {}, h("h1", {}, "Book"), total),
    night,
    h(
      "div.controls",
      {},
      field(
        "Search the book",
        h("input", { type: "search", name: "search", value: params.search, oninput }),
      ),
      choice(page, "Show", "only", FILTERS, params.only ?? ""),
      horizonChoice(page, asked.horizon),
      levelChoice(page, asked.level),
      action("Download CSV", trouble, save),
    ),
    trouble,
    results,
    note(
      "VaR and expected shortfall are a long position's losses as log returns, which can pass 100%.",
    ),
  ];
}
