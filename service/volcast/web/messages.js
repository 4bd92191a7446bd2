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
const NAMES = Object.keys(CONTROLS).join("|");
const VERBS = "(?:([Ss])end (?:the file again |them )?(?:with )?|with )";
const like = (initial, words) =>
  initial === "S" ? words[0].toUpperCase() + words.slice(1) : words;

const REWORDINGS = [
  [
    /delete this series, and send the file to POST \S+values=(\w+) with the proxy's name/g,
    `clear “Symbol”, and set “${CONTROLS.values}” to the proxy's name, such as $1`,
  ],
  [/give date_format/g, `set “${CONTROLS.date_format}”`],
  [/ with columns=\./g, ` under “${CONTROLS.columns}”.`],
  [/ encoding=\./g, ` “${CONTROLS.encoding}”.`],
  [
    new RegExp(`${VERBS}(force|on_error)=\\w+`, "g"),
    (_, initial, name) => like(initial, `tick “${CONTROLS[name]}”`),
  ],
  [
    new RegExp(`${VERBS}?\\b(${NAMES})=`, "g"),
    (whole, initial, name) =>
      `${initial ? like(initial, "set ") : whole.startsWith("with ") ? "by setting " : ""}“${CONTROLS[name]}” to `,
  ],
  [
    /(?:with )?PUT \/v1\/series\/\S+ (?:and|with) \{(.*?)\}/g,
    (whole, set) =>
      `${whole.startsWith("with") ? "" : "change it "}in the series' Settings, under Days (${set.replaceAll('"', "")})`,
  ],
  [
    /([Ss])end (?:it|the file|daily rows of all of them) to POST \/v1\/observations\b\S*(?<![.,])/g,
    (_, initial) => like(initial, "clear “Symbol”"),
  ],
  [
    /([Ss])end them to POST \/v1\/series\S*(?<![.,])/g,
    (_, initial) => like(initial, "give a “Symbol”"),
  ],
  [/ (?:GET \S+ lists them|PUT creates one|See `\w+`|`failed` says why)\./g, ""],
  [/,? or ask for a later `as_of`/g, ""],
  [/send `split` (\S+) for that day/g, "declare a split of $1"],
  [/or its true `return`/g, "or enter its true return"],
  [/clear (it|them) with null/g, "leave $1 empty"],
  [/the `split` or `dividend`/g, "the dividend, or declare a split"],
  [
    /\b([Ss])end (the right|the true|that day's)/g,
    (_, initial, rest) => like(initial, `enter ${rest}`),
  ],
  [/`(\w+)`/g, (_, name) => (Object.hasOwn(CONTROLS, name) ? `“${CONTROLS[name]}”` : name)],
];

export const inWords = (message) =>
  REWORDINGS.reduce((text, [theirs, ours]) => text.replace(theirs, ours), message);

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
  const items = warnings.map(({ message, risk_share: part, symbols: [first] = [] }) =>
    h(
      "li",
      {},
      part != null && h("b", {}, `${share(part, 0)} of the risk. `),
      inWords(message),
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
    h("p", {}, inWords(error.message ?? error.detail)),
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
