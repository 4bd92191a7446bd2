// Drop a file, see how it reads, confirm.

import { send, seriesPage, seriesPath } from "../api.js";
import { field, fill, h, note, notices, panel, problem, select, table } from "../dom.js";
import { count, significant } from "../format.js";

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
      note(`Left out: ${how.ignored.map(({ name, reason }) => `${name} (${reason})`).join(", ")}.`),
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
  return [...answer.warnings, ...own].slice(0, 20);
}

function optionsForm(onchange) {
  const text = (name, title, placeholder, more) =>
    field(title, h("input", { name, placeholder, ...more }));
  const choice = (name, title, ...options) => field(title, select(name, options));
  return h(
    "form.panel",
    { onchange, onsubmit: (event) => event.preventDefault(), hidden: true },
    h(
      "div.controls",
      {},
      text("symbol", "Symbol", "", { maxlength: 64 }),
      choice("units", "Units", ["", "the series', or decimal"], "decimal", "percent"),
      text("calendar", "Calendar", "weekdays", { list: "calendars" }),
      text("variances", "Proxies that are variances", "such as rv5,rk"),
      text("timezone", "Time zone of stamps", "the calendar's"),
      h(
        "datalist",
        { id: "calendars" },
        CALENDARS.map((value) => h("option", { value })),
      ),
    ),
    h(
      "details",
      {},
      h("summary", {}, "More options"),
      h(
        "div.controls",
        {},
        choice("date_format", "Order of dates", ["", "from the file"], "dmy", "mdy", "ymd"),
        choice("decimal", "Decimal mark", ["", "from the file"], "point", "comma"),
        choice("stamp", "A bar's stamp is its", ["", "start"], "end"),
        text("columns", "Columns", "theirs:ours,…"),
        text("select", "Take only the symbol", ""),
        h(
          "label.check",
          {},
          h("input", { type: "checkbox", name: "force", value: "true" }),
          "Skip the checks of size",
        ),
      ),
    ),
  );
}

export function uploadView({ signal }) {
  let [file, turn] = [null, 0];
  const outcome = h("div.stack", { "aria-live": "polite" });
  const form = optionsForm(() => attempt(inspect));
  const { symbol, timezone, stamp } = form.elements;

  // Only the newest attempt may write its outcome.
  async function attempt(step) {
    const mine = ++turn;
    fill(outcome, note("Reading…"));
    const content = await step().catch(problem);
    if (mine === turn) fill(outcome, content);
  }

  async function inspect() {
    const { kind: found } = await send("POST", "v1/file-kind", {
      body: file,
      params: { columns: form.elements.columns.value },
      signal,
    });
    const kind = found === "book" && symbol.value ? "daily" : found;
    symbol.placeholder = found === "book" ? "those in the file" : "";
    if (kind !== "book") symbol.value ||= file.name.split(".")[0].slice(0, 64);
    timezone.disabled = stamp.disabled = kind !== "intraday";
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
    [file, symbol.value, form.hidden] = [chosen, "", false];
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
