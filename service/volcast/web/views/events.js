// A series' known events.

import { send, seriesPath } from "../api.js";
import { field, h, note, panel, table } from "../dom.js";
import { action, guarded } from "../messages.js";

export function eventsPanel(series, page) {
  const [path, trouble] = [`${seriesPath(series.symbol)}/events`, h("div")];
  async function add({ target }) {
    const event = Object.fromEntries(new FormData(target));
    await send("POST", path, { json: { events: [event] } });
    await page.reload(`The event of ${event.date} is stored.`);
  }
  async function remove({ date, kind }) {
    await send("DELETE", path, { params: { date, kind } });
    await page.reload(`The event of ${date} is removed.`);
  }
  const columns = [
    ["Date", (event) => event.date, "text"],
    ["Kind", (event) => event.kind, "text"],
    ["Change", (event) => action("Remove", trouble, () => remove(event), { class: "link" })],
  ];
  return panel(
    "Events",
    note(
      "Dates such as earnings, past and coming. The model auto learns their size, and allows for them.",
    ),
    series.events.length > 0 &&
      table("Events", columns, series.events.toReversed(), { short: true }),
    h(
      "form.controls",
      { onsubmit: guarded(trouble, add) },
      field("Date of the event", h("input", { type: "date", name: "date", required: true })),
      field("Kind", h("input", { name: "kind", value: "earnings", required: true, size: 12 })),
      h("button", {}, "Add the event"),
    ),
    trouble,
  );
}
