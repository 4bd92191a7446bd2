// The form that stores a portfolio's positions.

import { portfolioPage, portfolioPath, send } from "../api.js";
import { field, h, note, select } from "../dom.js";
import { plural } from "../format.js";
import { CONTROLS, guarded, inWords } from "../messages.js";

const NAME = "[A-Za-z0-9][A-Za-z0-9_.\\-]{0,63}";

// With a `name` it replaces that portfolio's positions.
export function positionsForm(page, name) {
  const trouble = h("div");
  const title = h("input", { required: true, pattern: NAME, title: "Letters, digits, and _ . -" });
  const pasted = h("textarea", {
    rows: 4,
    placeholder: "symbol,amount\nAAPL,1000000\nMSFT,-500000",
  });
  const suggestName = () =>
    (title.value ||= file.files[0]?.name.split(".")[0].replace(/[^\w-]/g, "-") ?? "");
  const file = h("input", { type: "file", onchange: suggestName });
  async function store({ target }) {
    const body = file.files[0] ?? pasted.value;
    if (!body) throw new Error("Choose a file of positions, or paste them.");
    const params = Object.fromEntries(new FormData(target));
    const stored = await send("PUT", portfolioPath(name ?? title.value), { body, params });
    const done = `${plural(stored.n_positions, "position")} stored, as version ${stored.version}.`;
    history.pushState(null, "", portfolioPage(stored.name));
    await page.reload([done, ...stored.warnings.map((w) => inWords(w.message, w.cures))].join(" "));
  }
  const text = (own, placeholder) => field(CONTROLS[own], h("input", { name: own, placeholder }));
  return h(
    "form.stack",
    { onsubmit: guarded(trouble, store) },
    note(
      "A symbol and an amount in each row: money in one currency, or weights. A short position is negative.",
    ),
    h("div.controls", {}, !name && field("Name", title), field("File of positions", file)),
    field("Or paste them", pasted),
    h(
      "details",
      {},
      h("summary", {}, "More options"),
      h(
        "div.controls",
        {},
        text("columns", "1:symbol,2:amount"),
        field(CONTROLS.decimal, select("decimal", [["", "from the file"], "point", "comma"])),
        text("sheet"),
        text("encoding"),
      ),
    ),
    h("div", {}, h("button.primary", {}, "Store the positions")),
    trouble,
  );
}
