// Drop a file, see how it reads, confirm.

import { send, seriesPage, seriesPath } from "../api.js";
import { checkbox, field, fill, h, note, panel, select, table } from "../dom.js";
import { count, significant } from "../format.js";
import { CONTROLS, inWords, notices, problem } from "../messages.js";

const CALENDARS = [
  "weekdays",
  "24/7",
  "fx",
  "XNYS",
  "XNAS",
  "XLON",
  "XETR",
  "XPAR",
  "XTKS",
  "XHKG",
];
const KINDS = {
  daily: "daily rows",
  book: "daily rows of the symbols that it names",
  intraday: "intraday prices",
};
const PREVIEW_PROXIES = 6;
// Not from the first dot, since BRK.A and BRK.B are two symbols.
const ENDINGS = /(\.(csv|tsv|txt|dat|json|parquet|xlsx?|gz|zip))+$/i;
const [WARNINGS_SHOWN, FEW_CHANGES] = [20, 20];
// The options that only some kinds of file take.
const ONLY_FOR = {
  timezone: ["intraday"],
  returns: ["daily", "book"],
  values: ["daily", "book"],
  on_error: ["book"],
};

function reading(answer, kind) {
  const how = answer.reading;
  if (!how) return h("p", {}, `JSON, as ${KINDS[kind]}.`);
  const traits = [
    how.compression,
    how.format,
    how.encoding,
    how.delimiter && `divided by ${JSON.stringify(how.delimiter)}`,
    how.decimal === "," && "decimal commas",
    `dates in ${how.date_order} order`,
  ];
  const used = Object.entries(how.columns).map(([theirs, ours]) =>
    theirs === ours ? ours : `${theirs} → ${ours}`,
  );
  return [
    h("p", {}, `${count(how.rows)} rows, as ${KINDS[kind]}: ${traits.filter(Boolean).join(", ")}.`),
    h("p", {}, `Columns: ${used.join(", ")}.`),
    how.ignored.length > 0 &&
      note(
        `Left out: ${how.ignored.map(({ name, reason }) => `${name} (${inWords(reason)})`).join(", ")}.`,
      ),
    answer.timezone &&
      h("p", {}, "Stamps with no offset are read in ", h("b", {}, answer.timezone), "."),
  ];
}

function preview(answer) {
  const columns = [
    ["Symbol", (item) => item.symbol, "text"],
    ["Units", (item) => h("b", {}, item.units), "text"],
    ["From", (item) => item.first_date],
    ["To", (item) => item.last_date],
    ["New days", (item) => count(item.inserted)],
    ["Changed", (item) => count(item.updated)],
    ["The same", (item) => count(item.unchanged)],
  ];
  const summary = table("What would be stored", columns, (answer.items ?? [answer]).slice(0, 200), {
    short: true,
  });
  if (!answer.preview?.length) return summary;
  const names = [...new Set(answer.preview.flatMap((day) => Object.keys(day.proxies)))].slice(
    0,
    PREVIEW_PROXIES,
  );
  const days = [
    ["Date", (day) => day.date, "text"],
    ["return", (day) => significant(day.return)],
    ...names.map((name) => [name, (day) => significant(day.proxies[name])]),
  ];
  const example = answer.units === "percent" ? "1.0" : "0.01";
  return [
    summary,
    note(`The first and last days. In ${answer.units} units, a move of one percent is ${example}.`),
    table("Preview", days, answer.preview),
  ];
}

function warningsOf(answer) {
  const own = (answer.items ?? []).flatMap((item) =>
    item.warnings.map((warning) => ({ message: `${item.symbol}: ${warning.message}` })),
  );
  const refused = (answer.failed ?? []).map((one) => ({
    message: one.detail.startsWith(one.symbol) ? one.detail : `${one.symbol}: ${one.detail}`,
  }));
  const replaced = (answer.items ?? [answer])
    .filter((item) => item.updated > Math.max(item.unchanged, FEW_CHANGES))
    .map(({ symbol, updated }) => ({
      message: `${count(updated)} stored days of ${symbol} would change. Is it the right symbol?`,
    }));
  const all = [...replaced, ...answer.warnings, ...refused, ...own];
  const more = { message: `And ${count(all.length - WARNINGS_SHOWN)} more.` };
  return all.length > WARNINGS_SHOWN ? [...all.slice(0, WARNINGS_SHOWN), more] : all;
}

function optionsForm(onchange) {
  const text = (name, placeholder, more) =>
    field(CONTROLS[name], h("input", { name, placeholder, ...more }));
  const choice = (name, ...options) => field(CONTROLS[name], select(name, options));
  const calendars = CALENDARS.map((value) => h("option", { value }));
  return h(
    "form.panel",
    { onchange, onsubmit: (event) => event.preventDefault(), hidden: true },
    h(
      "div.controls",
      {},
      field("Symbol", h("input", { name: "symbol", maxlength: 64 })),
      choice("units", ["", "the series', or decimal"], "decimal", "percent"),
      text("calendar", "weekdays", { list: "calendars" }),
      text("variances", "such as rv5,rk"),
      text("timezone", "the calendar's"),
      h("datalist", { id: "calendars" }, calendars),
    ),
    h(
      "details",
      {},
      h("summary", {}, "More options"),
      h(
        "div.controls",
        {},
        choice("date_format", ["", "from the file"], "dmy", "mdy", "ymd"),
        choice("decimal", ["", "from the file"], "point", "comma"),
        choice("stamp", ["", "not given"], "start", "end"),
        choice("returns", ["", "not given"], "log", "simple"),
        text("columns", "theirs:ours,…"),
        text("values", "close, return or a proxy"),
        text("select"),
        text("hours", "the calendar's"),
        text("sheet"),
        text("encoding"),
        checkbox(CONTROLS.force, "force"),
        checkbox(CONTROLS.on_error, "on_error", { value: "skip" }),
      ),
    ),
  );
}

export function uploadView({ signal }) {
  let [file, isNew, turn] = [null, false, 0];
  const outcome = h("div.stack", { "aria-live": "polite" });
  const form = optionsForm(() => attempt(inspect));
  const { symbol, columns, sheet, encoding, select: only } = form.elements;
  const more = form.querySelector("details");

  // Only the newest attempt may write its outcome.
  async function attempt(step) {
    const mine = ++turn;
    fill(outcome, note("Reading…"));
    const content = await step().catch(problem);
    if (mine !== turn) return;
    fill(outcome, content);
    // Advice must not name a control that is out of sight.
    const isNamed = ({ name }) => outcome.textContent.includes(`“${CONTROLS[name]}”`);
    more.open ||= [...more.querySelectorAll("input, select")].some(isNamed);
  }

  async function inspect() {
    const { kind: found } = await send("POST", "v1/file-kind", {
      body: file,
      params: { columns: columns.value, sheet: sheet.value, encoding: encoding.value },
      signal,
    });
    if (only.value) symbol.value ||= only.value;
    if (isNew && found !== "book") symbol.value ||= file.name.replace(ENDINGS, "").slice(0, 64);
    isNew = false;
    if (found === "intraday" && !symbol.value) throw new Error("Give a “Symbol”.");
    if (symbol.value.includes("/")) throw new Error("A symbol cannot have a slash. Use a dot.");
    const kind = found === "intraday" ? found : symbol.value ? "daily" : "book";
    symbol.placeholder = "those in the file";
    for (const [name, kinds] of Object.entries(ONLY_FOR))
      form.elements[name].disabled = !kinds.includes(kind);
    const { symbol: name, ...params } = Object.fromEntries(new FormData(form));
    const path =
      kind === "book"
        ? "v1/observations"
        : `${seriesPath(name)}/${kind === "daily" ? "observations" : "intraday"}`;
    const answer = await send("POST", path, {
      body: file,
      params: { ...params, dry_run: true },
      signal,
    });
    async function store() {
      await send("POST", path, { body: file, params });
      const symbols = (answer.items ?? [answer]).map((item) => item.symbol);
      location.hash = symbols.length === 1 ? seriesPage(symbols[0]) : "#/";
    }
    const confirm = h(
      "button.primary",
      { type: "button", onclick: () => attempt(store) },
      "Store and forecast",
    );
    return [
      panel(`How ${file.name} was read`, reading(answer, kind), preview(answer)),
      notices(warningsOf(answer)),
      h("div.heading", {}, confirm, h("span.muted", {}, "Nothing is stored until you confirm.")),
    ];
  }

  function choose(chosen) {
    if (!chosen) return;
    [file, isNew, symbol.value, only.value, form.hidden] = [chosen, true, "", "", false];
    attempt(inspect);
  }
  const input = h("input", { type: "file", onchange: () => choose(input.files[0]) });
  const hover = (isOver) => (event) => {
    event.preventDefault();
    drop.classList.toggle("over", isOver);
    if (event.type !== "drop" || !event.dataTransfer.files.length) return;
    input.files = event.dataTransfer.files;
    choose(input.files[0]);
  };
  const drop = h(
    "label.panel.drop",
    { ondragover: hover(true), ondragleave: hover(false), ondrop: hover(false) },
    "Drop a file here, or choose one",
    input,
  );
  const about =
    "Daily bars, returns with proxies, intraday bars or ticks. CSV, TSV, xlsx, JSON or Parquet, plain or compressed.";
  return [
    h("div.heading", {}, h("h1", {}, "Upload"), h("span.muted", {}, about)),
    drop,
    form,
    outcome,
  ];
}
