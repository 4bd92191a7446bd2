// Which of a series' models a page shows, and its forecast.

import { get } from "../api.js";
import { choice } from "../dom.js";

// A list's route gives a model's failure as an item, so one model cannot take the page down.
export async function answerOf(route, series, params, signal) {
  const { items } = await get(`v1/${route}`, { symbols: series.symbol, ...params }, signal);
  return items[0];
}

// One that the address names is kept even if there is none such, so that the service says so.
export function modelOf({ params }, { models, default_model: usual }) {
  return params.model ?? usual ?? models[0]?.name;
}

export function modelChoice(page, series, chosen) {
  const names = series.models.map((model) => model.name);
  const unknown = names.includes(chosen) || !chosen ? [] : [[chosen, `${chosen} (not found)`]];
  return choice(page, "Model", "model", [...unknown, ...names], chosen);
}

const FAMILIES = {
  log_garch: "log-GARCH",
  realized_garch: "Realized GARCH",
  realized_egarch: "Realized EGARCH",
  mf2_garch: "MF2-GARCH",
  ensemble: "A mean of its own models, listed under Parameters",
  pooled: "Model with constants shared by all series",
};

export function describe(spec) {
  const drivers = (spec.drivers ?? []).map((driver) => driver.proxy ?? driver);
  const proxies = [...new Set([spec.target, ...(spec.measures ?? []), ...drivers])];
  const inputs = proxies.filter((name) => name && name !== "return");
  let title = FAMILIES[spec.family] ?? spec.family.toUpperCase();
  if (spec.family === "realized_egarch" && !inputs.length) title = "EGARCH";
  if (["ensemble", "pooled"].includes(spec.family)) return title;
  const on = inputs.length ? `with ${inputs.join(", ")}` : "on returns alone";
  return `${spec.asymmetric ? "Asymmetric " : ""}${title} ${on}`;
}
