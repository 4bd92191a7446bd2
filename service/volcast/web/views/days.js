// A series' stored days, with its findings, events and settings.

import { download, getAll, send, seriesPath } from "../api.js";
import { chart, dots, line, seconds } from "../charts.js";
import { button, field, fill, h, note, pair, panel, select, table } from "../dom.js";
import { count, fixed, scaled, significant, toPercent } from "../format.js";
import { CONTROLS, action, guarded, titleOf } from "../messages.js";
import { PRICES, correctionForm } from "./corrections.js";
import { eventsPanel } from "./events.js";
import { eventMarks, findingsOf, marksKey } from "./findings.js";
import { heading, loadSeries } from "./heading.js";

const ROWS = 60;
const PROXIES_SHOWN = 3;
// Between the highest close and the lowest. Beyond it the axis is in logs.
const WIDE_RANGE = 10;
const FIELDS = { ...PRICES, split: "Split", dividend: "Dividend" };

function charts(series, days, marks, signal) {
  const dates = days.map((day) => seconds(day.date));
  const closes = days.map((day) => (day.close > 0 ? day.close : null));
  const known = closes.filter(Boolean).sort((a, b) => a - b);
  const returns = days.map((day) => scaled(day.return, toPercent(series.units)));
  return [
    known.length > 1 &&
      chart({
        title: "Closes as stored",
        yLabel: "Close",
        data: [dates, closes],
        series: [line("Close, as stored", "accent", { width: 1.2, format: String })],
        isLog: known.at(-1) > WIDE_RANGE * known[0],
        marks,
        signal,
      }),
    returns.some((value) => value != null) &&
      chart({
        title: "Daily returns",
        yLabel: "Log return, %",
        height: known.length > 1 ? 160 : 240,
        data: [dates, returns],
        series: [dots("Return, as the models see it", "accent", 2.5)],
        marks: known.length > 1 ? [] : marks,
        signal,
      }),
    marksKey(marks, days[0].date, days.at(-1).date),
  ];
}

function proxiesInUse({ proxies, models }) {
  const specs = JSON.stringify(models.map((model) => model.spec));
  const isUsed = (name) => specs.includes(`"${name}"`);
  return proxies.toSorted((a, b) => isUsed(b) - isUsed(a)).slice(0, PROXIES_SHOWN);
}

function daysTable(series, days, page) {
  const [rows, editor] = [h("div"), h("div")];
  const edit = (day) => {
    fill(editor, correctionForm(series, page, day));
    editor.querySelector("input").focus();
  };
  const fields = Object.entries(FIELDS).filter(([name]) => days.some((day) => day[name] != null));
  const about = ({ date }) => [
    ...series.findings
      .filter((f) => f.date <= date && date <= f.last_date)
      .map((f) => titleOf(f.code)),
    ...series.events.filter((event) => event.date === date).map((event) => event.kind),
  ];
  const price = (value) => (value == null ? "" : +value.toPrecision(7));
  const columns = [
    [
      "Date",
      (day) => button(day.date, () => edit(day), { class: "link", title: "Correct this day" }),
      "text",
    ],
    ["Return, %", (day) => fixed(scaled(day.return, toPercent(series.units)))],
    ...fields.map(([name, title]) => [title, (day) => price(day[name])]),
    ...proxiesInUse(series).map((name) => [name, (day) => significant(day.proxies[name])]),
    ["Note", (day) => h("span.warn", {}, about(day).join(", ")), "text"],
  ];
  function show(last) {
    const shown = days
      .filter((day) => day.date <= last)
      .slice(-ROWS)
      .toReversed();
    fill(
      rows,
      shown.length ? table("Days", columns, shown, { short: true }) : note("No day is that early."),
    );
  }
  show(series.last_date);
  const onchange = ({ target }) => show(target.value || series.last_date);
  const until = h("input", { type: "date", name: "until", value: series.last_date, onchange });
  const trouble = h("div");
  const save = () => download(`${series.symbol}.csv`, `${seriesPath(series.symbol)}/observations`);
  return panel(
    "Stored days",
    h(
      "div.controls",
      {},
      field(`${ROWS} days up to`, until),
      action(`Download all ${count(days.length)}`, trouble, save),
    ),
    trouble,
    rows,
    note("Choose a date to correct that day."),
    editor,
  );
}

function settingsPanel(series, page) {
  const trouble = h("div");
  const text = (name, title, value) => field(title, h("input", { name, value }));
  async function save({ target }) {
    const json = Object.fromEntries(new FormData(target));
    json.variances = json.variances.split(/[,\s]+/).filter(Boolean);
    await send("PUT", seriesPath(series.symbol), { json });
    await page.reload("The settings are stored.");
  }
  return panel(
    "Settings",
    note("Other units or variances relabel the stored numbers. They do not convert them."),
    h(
      "form.controls",
      { onsubmit: guarded(trouble, save) },
      text("description", "Description", series.description),
      field(CONTROLS.units, select("units", ["decimal", "percent"], series.units)),
      text("calendar", CONTROLS.calendar, series.calendar),
      text("variances", CONTROLS.variances, series.variances.join(", ")),
      h("button", {}, "Store the settings"),
    ),
    trouble,
  );
}

export async function daysView(page, symbol) {
  const series = await loadSeries(symbol, page.signal);
  const days = await getAll(`${seriesPath(symbol)}/observations`, {}, page.signal);
  const findings = findingsOf(series, page, series.findings);
  const marks = [...eventMarks(series), ...findings.marks];
  return [
    heading(series, "Days"),
    days.length > 1 && panel("Prices and returns", charts(series, days, marks, page.signal)),
    findings.panel,
    days.length > 0 && daysTable(series, days, page),
    pair(eventsPanel(series, page), settingsPanel(series, page)),
  ];
}
