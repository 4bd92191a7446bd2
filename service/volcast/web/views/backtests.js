// Starting a backtest, and watching it.

import { get, send, seriesPage, seriesPath } from "../api.js";
import { field, fill, h, note, notices, panel, problem, table } from "../dom.js";
import { share } from "../format.js";
import { heading, loadSeries } from "./heading.js";
import { results } from "./results.js";

const POLL_PAUSE = 400;
const isActive = (backtest) => ["queued", "running"].includes(backtest.status);
const address = (backtest) => `${seriesPage(backtest.symbol)}/backtests/${backtest.id}`;

// With too few days for a full window before it, a backtest starts halfway through.
function usualStart(series, models) {
  if (!series.n_days || series.n_days > Math.max(...models.map((model) => model.window)) + 100)
    return null;
  return new Date((Date.parse(series.first_date) + Date.parse(series.last_date)) / 2)
    .toISOString()
    .slice(0, 10);
}

function starter(series, models) {
  const trouble = h("div");
  async function onsubmit(event) {
    event.preventDefault();
    const form = new FormData(event.target);
    const json = {
      models: form.getAll("models"),
      start: form.get("start") || null,
      refit_every: Number(form.get("refit_every")),
      horizons: form.get("horizons").split(",").map(Number),
    };
    try {
      location.hash = address(
        await send("POST", `${seriesPath(series.symbol)}/backtests`, { json }),
      );
    } catch (error) {
      fill(trouble, problem(error));
    }
  }
  const box = ({ name }) =>
    h(
      "label.check",
      {},
      h("input", { type: "checkbox", name: "models", value: name, checked: true }),
      name,
    );
  const form = h(
    "form.controls",
    { onsubmit },
    h("fieldset", {}, h("legend", {}, "Models"), models.map(box)),
    field(
      "First day (optional)",
      h("input", { type: "date", name: "start", value: usualStart(series, models) }),
    ),
    field(
      "Refit every, days",
      h("input", {
        type: "number",
        name: "refit_every",
        value: 20,
        min: 1,
        max: 100000,
        required: true,
      }),
    ),
    field(
      "Horizons, days",
      h("input", {
        name: "horizons",
        value: "1",
        size: 8,
        required: true,
        pattern: "\\d+(, ?\\d+)*",
        title: "Such as 1, 10",
      }),
    ),
    h("button.primary", {}, "Start backtest"),
  );
  return [panel("New backtest", form), trouble];
}

async function watch(id, box, page) {
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const words = h("span", { role: "status" });
  const cancel = () =>
    send("DELETE", `v1/backtests/${id}`).catch((error) => fill(words, error.message));
  const waiting = panel(
    `Backtest ${id}`,
    h("div.heading", {}, bar, words, h("button", { type: "button", onclick: cancel }, "Cancel")),
  );
  let backtest = await get(`v1/backtests/${id}`, {}, page.signal);
  if (isActive(backtest)) fill(box, waiting);
  while (isActive(backtest)) {
    bar.value = backtest.progress;
    fill(
      words,
      backtest.status === "queued" ? "Waiting for a worker" : share(backtest.progress, 0),
    );
    await new Promise((resolve) => setTimeout(resolve, POLL_PAUSE));
    backtest = await get(`v1/backtests/${id}`, {}, page.signal);
  }
  if (backtest.status === "succeeded")
    fill(box, notices(backtest.warnings), await results(backtest, page));
  else
    fill(box, panel(`Backtest ${id}`, h("p", {}, backtest.error?.detail ?? "It was cancelled.")));
}

async function history(symbol, signal) {
  const { items } = await get(`${seriesPath(symbol)}/backtests`, { limit: 20 }, signal);
  const columns = [
    ["Backtest", (one) => h("a", { href: address(one) }, `Backtest ${one.id}`), "text"],
    ["Models", (one) => one.models.join(", "), "text"],
    ["Days", (one) => `${one.start} to ${one.end}`, "text"],
    ["Refit every", (one) => one.refit_every],
    ["Status", (one) => one.status, "text"],
  ];
  return panel(
    "All backtests",
    items.length ? table("Backtests", columns, items) : note("None yet."),
  );
}

export async function backtestsView(page, symbol, id) {
  const [series, models] = await loadSeries(symbol, page.signal);
  const [current, earlier] = [h("div.stack"), h("div", {}, await history(symbol, page.signal))];
  if (id) {
    watch(id, current, page)
      .then(async () => fill(earlier, await history(symbol, page.signal)))
      .catch((error) => fill(current, problem(error)));
  }
  return [heading(series, "Backtests"), starter(series, models), id && current, earlier];
}
