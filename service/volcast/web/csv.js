// Joining the pages of a table. They can differ in their columns, as when only some have events.

// A cell as it is written, quotes included, and what ends it.
const CELL = /("(?:[^"]|"")*"|[^,\r\n]*)(,|\r?\n)/g;

function rowsOf(text) {
  const rows = [[]];
  for (const [, cell, end] of text.matchAll(CELL)) {
    rows.at(-1).push(cell);
    if (end !== ",") rows.push([]);
  }
  return rows.slice(0, -1);
}

export function joined(pages) {
  if (pages.length === 1) return pages[0];
  const tables = pages.map(rowsOf);
  const names = [...new Set(tables.flatMap(([header]) => header))];
  const lines = tables.flatMap(([header, ...rows]) => {
    const places = names.map((name) => header.indexOf(name));
    return rows.map((row) => places.map((place) => row[place] ?? "").join(","));
  });
  return `${[names.join(","), ...lines].join("\n")}\n`;
}
