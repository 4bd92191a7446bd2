// Starting a backtest of a series or a portfolio, and watching it.

import { get, portfolioPage, portfolioPath, send, seriesPage, seriesPath } from "../api.js";
import { button, checkbox, field, fill, h, note, panel, table } from "../dom.js";
import { isoDate, share } from "../format.js";
import { CONTROLS, guarded, notices, problem } from "../messages.js";
import { heading, loadSeries, portfolioHeading } from "./heading.js";
import { results } from "./results.js";

const isActive = (backtest) => ["queued", "running"].includes(backtest.status);
const ownerPage = (one) => (one.is_portfolio ? portfolioPage : seriesPage)(one.symbol);
const address = (backtest) => `${ownerPage(backtest)}/backtests/${backtest.id}`;

// With too few days for a full window before it, a backtest starts halfway through.
function usualStart({ n_days: days, first_date: first, last_date: last }, window) {
  return days && days <= window + 100 ? isoDate((Date.parse(first) + Date.parse(last)) / 2) : null;
}

function starter({ path, models, ticked = models, start, refitEvery }) {
  const trouble = h("div");
  async function begin({ target }) {
    const form = new FormData(target);
    if (!form.has("models")) throw new Error("Tick one model or more.");
    const json = {
      models: form.getAll("models"),
      start: form.get("start") || null,
      refit_every: Number(form.get("refit_every")),
      horizons: form.get("horizons").split(",").map(Number),
    };
    location.hash = address(await send("POST", path, { json }));
  }
  const box = (name) => checkbox(name, "models", { value: name, checked: ticked.includes(name) });
  const whole = { type: "number", min: 1, max: 100000, required: true };
  const list = { size: 8, required: true, pattern: "\\d+(, ?\\d+)*", title: "Such as 1, 10" };
  const form = h(
    "form.controls",
    { onsubmit: guarded(trouble, begin) },
    h("fieldset", {}, h("legend", {}, "Models"), models.map(box)),
    field(
      `${CONTROLS.start} (optional)`,
      h("input", { type: "date", name: "start", value: start }),
    ),
    field("Refit every, days", h("input", { name: "refit_every", value: refitEvery, ...whole })),
    field("Horizons, days", h("input", { name: "horizons", value: "1", ...list })),
    h("button.primary", {}, "Start backtest"),
  );
  const about = note(
    "A backtest forecasts each past day from the days before it, and scores the models.",
  );
  return panel("New backtest", about, form, trouble);
}

async function watch(backtest, box, page) {
  const path = `v1/backtests/${backtest.id}`;
  const [bar, words] = [
    h("progress", { max: 1, "aria-label": "Progress" }),
    h("span", { role: "status" }),
  ];
  const cancel = () => send("DELETE", path).catch((error) => fill(words, error.message));
  const title = `Backtest ${backtest.id}`;
  if (isActive(backtest))
    fill(box, panel(title, h("div.heading", {}, bar, words, button("Cancel", cancel))));
  while (isActive(backtest)) {
    bar.value = backtest.progress;
    fill(
      words,
      backtest.status === "queued" ? "Waiting for a worker" : share(backtest.progress, 0),
    );
    backtest = await get(path, { wait: 1 }, page.signal);
  }
  if (backtest.status === "succeeded")
    fill(box, notices(backtest.warnings), await results(backtest, page));
  else
    fill(
      box,
      problem({
        detail: `${title} ${backtest.error ? `failed: ${backtest.error.detail}` : "was cancelled."}`,
      }),
    );
}

async function history(path, signal) {
  const { items } = await get(path, { limit: 20 }, signal);
  const columns = [
    ["Backtest", (one) => h("a", { href: address(one) }, `Backtest ${one.id}`), "text"],
    ["Models", (one) => one.models.join(", "), "text"],
    ["Days", (one) => `${one.start} to ${one.end}`, "text"],
    ["Refit every", (one) => one.refit_every],
    ["Status", (one) => one.status, "text"],
  ];
  return items.length > 0 && panel("All backtests", table("Backtests", columns, items));
}

async function backtests(page, owner, id) {
  const backtest = id && (await get(`v1/backtests/${id}`, {}, page.signal));
  const [current, earlier] = [h("div.stack"), h("div", {}, await history(owner.path, page.signal))];
  if (backtest && ownerPage(backtest) !== owner.address) {
    const theirs = h("a", { href: address(backtest) }, "Open it there");
    const whose = `Backtest ${id} is not of this one, but of ${backtest.symbol}. `;
    fill(current, h("p.panel.problem", { role: "alert" }, whose, theirs));
  } else if (backtest) {
    watch(backtest, current, page)
      .then(async () => fill(earlier, await history(owner.path, page.signal)))
      .catch((error) => fill(current, problem(error)));
  }
  return [starter(owner), current, earlier];
}

export async function seriesBacktestsView(page, symbol, id) {
  const series = await loadSeries(symbol, page.signal);
  const owner = {
    address: seriesPage(symbol),
    path: `${seriesPath(symbol)}/backtests`,
    models: series.models.map((model) => model.name),
    start: usualStart(series, Math.max(...series.models.map((model) => model.window))),
    refitEvery: 20,
  };
  return [heading(series, "Backtests"), await backtests(page, owner, id)];
}

export async function portfolioBacktestsView(page, name, id) {
  const portfolio = await get(portfolioPath(name), {}, page.signal);
  const owner = {
    address: portfolioPage(name),
    path: `${portfolioPath(name)}/backtests`,
    models: ["auto", "garch", "riskmetrics"],
    ticked: ["auto", "riskmetrics"],
    refitEvery: 50,
  };
  return [portfolioHeading(portfolio, "Backtests"), await backtests(page, owner, id)];
}
