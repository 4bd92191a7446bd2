// Forms that change one stored day.

import { get, getAll, send, seriesPath } from "../api.js";
import { checkbox, field, fill, h, note } from "../dom.js";
import { CONTROLS, guarded, inWords, problem } from "../messages.js";

export const PRICES = {
  open: "Open",
  high: "High",
  low: "Low",
  close: "Close",
  adj_close: "Adjusted close",
};

const number = (name, value, more) =>
  h("input", { type: "number", step: "any", name, value, ...more });

const daysPath = (series) => `${seriesPath(series.symbol)}/observations`;

async function store(series, page, observations, outcomeOf, force) {
  const answer = await send("POST", daysPath(series), {
    json: { observations },
    params: { force },
  });
  const outcome = answer.inserted || answer.updated ? await outcomeOf() : "Nothing has changed.";
  const warnings = answer.warnings.map((warning) => inWords(warning.message, warning.cures));
  await page.reload([outcome, ...warnings].join(" "));
}

// The returns are then made from the closes.
export async function dropReturns(series, page, { date, last_date: end }) {
  const days = await getAll(daysPath(series), { start: date, end });
  const cleared = days.filter((day) => day.close).map((day) => ({ date: day.date, return: null }));
  await store(series, page, cleared, () => `From ${date} to ${end} the returns are the closes'.`);
}

export function splitForm(series, page, { date, split }) {
  const trouble = h("div");
  const input = number("split", split && +split.toPrecision(12), { required: true, min: 1e-9 });
  const move = async () => (await get(daysPath(series), { start: date, limit: 1 })).items[0].return;
  async function declare() {
    const before = await move();
    const outcomeOf = async () =>
      split && (await move()) === before && Math.abs(input.valueAsNumber / split - 1) > 1e-6
        ? `The split is stored, but not applied: the prices of ${date} look like ${input.defaultValue}.`
        : `The split of ${date} is stored.`;
    await store(series, page, [{ date, split: input.valueAsNumber }], outcomeOf);
  }
  return h(
    "form",
    { onsubmit: guarded(trouble, declare) },
    h(
      "div.controls",
      {},
      field("New shares for each old one", input),
      h("button.primary", {}, "Store the split"),
    ),
    note(`From ${date} on. Two-for-one is 2, and one-for-ten 0.1.`),
    trouble,
  );
}

// Of the day's proxies it offers only `proxy`, since most are made from its prices.
export function correctionForm(series, page, { date, field: proxy }) {
  const [inputs, trouble] = [h("div.controls"), h("div")];
  const day = h("input", { type: "date", name: "date", value: date, required: true });
  const isProxy = series.proxies.includes(proxy);
  async function show() {
    const recent = { start: day.value, limit: 1 };
    const [near = {}] = (await get(daysPath(series), recent, page.signal)).items;
    const stored = near.date === day.value ? near : {};
    const prices = Object.entries(PRICES).filter(([name]) => name in near);
    fill(
      inputs,
      prices.map(([name, title]) => field(title, number(name, stored[name]))),
      field(`Log return, ${series.units}`, number("return", stored.return)),
      "close" in near && field("Dividend", number("dividend", stored.dividend)),
      "split" in stored && field("Split", number("split", stored.split)),
      isProxy && field(proxy, number("proxy", stored.proxies?.[proxy])),
    );
  }
  // Only what was changed is sent, or a return made from prices would be stored as if given.
  function correct() {
    const changed = [...inputs.querySelectorAll("input")].filter((i) => i.value !== i.defaultValue);
    if (!changed.length) throw new Error("No number has been changed.");
    const { proxy: own, ...fields } = Object.fromEntries(
      changed.map((input) => [input.name, input.value === "" ? null : input.valueAsNumber]),
    );
    const proxies = own === undefined ? {} : { proxies: { [proxy]: own } };
    const done = `The correction of ${day.value} is stored.`;
    return store(
      series,
      page,
      [{ date: day.value, ...fields, ...proxies }],
      () => done,
      form.force.checked,
    );
  }
  const form = h(
    "form.stack",
    { onsubmit: guarded(trouble, async () => correct()) },
    h("div.controls", {}, field("Day", day), inputs),
    h(
      "div.controls",
      {},
      h("button.primary", {}, "Store the correction"),
      checkbox(CONTROLS.force, "force"),
    ),
    note("Only what you change is stored, as a new version. An emptied field is cleared."),
    trouble,
  );
  const load = () => day.value && show().catch((error) => fill(trouble, problem(error)));
  day.addEventListener("change", load);
  load();
  return form;
}
