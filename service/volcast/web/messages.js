// The service's warnings and errors. It words its advice for programs; here it names the controls.

import { seriesPage } from "./api.js";
import { button, fill, h, note } from "./dom.js";
import { age, share } from "./format.js";

// The controls' titles, by the parameter that each sets.
export const CONTROLS = {
  units: "Units",
  calendar: "Calendar",
  variances: "Proxies that are variances",
  timezone: "Time zone of stamps",
  hours: "Trading hours",
  date_format: "Order of dates",
  decimal: "Decimal mark",
  stamp: "A bar's stamp is its",
  columns: "Columns",
  select: "Take only the symbol",
  sheet: "Sheet",
  encoding: "Encoding",
  returns: "Returns are",
  values: "Each symbol's column holds",
  force: "Skip the checks of size",
  on_error: "Leave out symbols with errors",
  start: "First day",
};
// What the dashboard's user does in place of calling these routes.
const CALLS = {
  "POST /v1/observations": "clear “Symbol”",
  "POST /v1/events": "clear “Symbol”",
  "POST /v1/series/{symbol}/observations": "give a “Symbol”",
  "POST /v1/series/{symbol}/intraday": "give a “Symbol”",
};
const TICKED = ["force", "on_error"];
const quoted = (name) => (Object.hasOwn(CONTROLS, name) ? `“${CONTROLS[name]}”` : name);

function said({ text, option, setting, call, field, value }) {
  const to = value == null ? "" : ` to ${value}`;
  if (option === "as_of") return "";
  if (TICKED.includes(option)) return `tick ${quoted(option)}`;
  if (option) return `set ${quoted(option)}${to}`;
  if (setting) return `set ${quoted(setting)}${to} in the series' Settings, under Days`;
  if (field === "split") return `declare a split of ${Number(value.toPrecision(6))}`;
  if (field) return "leave the field empty";
  // A page already shows what a listing would, and has its own buttons for the rest.
  return CALLS[call] ?? (text.includes(call) ? "" : text);
}

// The text of an error, a warning or a finding, with its cures in terms of the controls.
export function inWords(message, cures = []) {
  const reworded = cures.reduce((text, cure) => {
    const words = said(cure);
    const startsSentence = cure.text[0] !== cure.text[0].toLowerCase();
    return text.replace(cure.text, () =>
      startsSentence ? words.charAt(0).toUpperCase() + words.slice(1) : words,
    );
  }, message);
  // Every second part was between backticks, and is a name.
  return reworded
    .split("`")
    .map((part, i) => (i % 2 ? quoted(part) : part))
    .join("");
}

// For the codes that do not explain themselves.
const TITLES = {
  autocorrelated_returns: "returns not independent",
  event_list_ends: "list of events runs out",
  explosive_member: "one model only counts for a day",
  filled_days: "closed days filled in",
  forecast_held: "forecast held at a limit",
  hardly_moves: "price hardly moves",
  held_at_limit: "estimate held at a limit",
  history_filled: "short history filled in",
  jumps_bounded: "a huge move is capped",
  lagging_close: "close lags the open",
  mean_decides: "the mean decides VaR",
  member_behind: "days missing at the end",
  member_failed: "one model left out",
  members_held: "models disagree",
  off_calendar: "days off the calendar",
  non_stationary: "shocks never fade",
  own_past_disagrees: "a second estimate disagrees",
  refit_failed: "a model cannot be fitted",
  return_clash: "return contradicts the closes",
  singular_covariance: "no band",
  stale_fit: "old fit",
  stress_filled: "stressed period filled in",
  stress_suspect: "a suspect day in the stressed period",
  thin_tail: "few days this far out",
};
export const titleOf = (code) => TITLES[code] ?? code.replaceAll("_", " ");

export function notices(warnings) {
  const link = (symbol) => [" ", h("a", { href: seriesPage(symbol) }, `See ${symbol}`)];
  const items = warnings.map(({ message, cures, risk_share: part, symbols: [first] = [] }) =>
    h(
      "li",
      {},
      part != null && h("b", {}, `${share(part, 0)} of the risk. `),
      inWords(message, cures),
      first && link(first),
    ),
  );
  return items.length > 0 && h("ul.panel.notices", { "aria-label": "Warnings" }, items);
}

export function problem(error) {
  const rows = (error.errors ?? []).filter((place) => place.row && place.message).slice(1, 8);
  return h(
    "div.panel.problem",
    { role: "alert" },
    h("p", {}, inWords(error.message ?? error.detail, error.cures)),
    rows.map((place) => note(`Row ${place.row}: ${inWords(place.message)}`)),
  );
}

export const oldBadge = (date) => age(date) && h("span.badge", {}, `${age(date)} old`);

export const oldBanner = (origin, date) =>
  age(date) &&
  h(
    "p.panel.notices",
    {},
    h("b", {}, `This forecast is ${age(date)} old. `),
    `The data end on ${origin}, so it is for ${date}, and says nothing of today. `,
    h("a", { href: "#/upload" }, "Upload newer days"),
  );

// An event's handler that shows its error in `box`. The control cannot be used twice meanwhile.
export const guarded = (box, work) => async (event) => {
  event.preventDefault();
  const control = event.submitter ?? event.currentTarget;
  control.disabled = true;
  fill(box);
  await work(event).catch((error) => fill(box, problem(error)));
  control.disabled = false;
};

export const action = (title, box, work, more) => button(title, guarded(box, work), more);
