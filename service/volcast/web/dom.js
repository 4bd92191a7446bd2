// Building blocks. Text only ever enters the page as text nodes, never as markup.

export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  if (classes.length) node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const panel = (title, ...children) => h("section.panel", {}, h("h2", {}, title), children);
export const note = (...text) => h("p.muted", {}, text);
export const field = (title, control) => h("label", {}, title, control);

// An option is a value, or a value and its title.
export function select(name, options, chosen, onchange) {
  const items = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  return h(
    "select",
    { name, onchange: (event) => onchange?.(event.target.value) },
    items.map(([value, title]) =>
      h("option", { value, selected: `${value}` === `${chosen}` }, title),
    ),
  );
}

// A column is its title, a function from a row to its cell, and perhaps class names.
export function table(name, columns, rows, { short = false } = {}) {
  const head = columns.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title));
  const line = (row) => columns.map(([, cell, kind]) => h("td", { class: kind }, cell(row)));
  return h(
    short ? "div.scroll.short" : "div.scroll",
    { tabindex: 0, role: "region", "aria-label": name },
    h(
      "table",
      {},
      h("thead", {}, h("tr", {}, head)),
      h(
        "tbody",
        {},
        rows.map((row) => h("tr", {}, line(row))),
      ),
    ),
  );
}

export function notices(warnings) {
  const items = warnings.map((warning) => h("li", {}, warning.message));
  return items.length > 0 && h("ul.panel.notices", { "aria-label": "Warnings" }, items);
}

export function problem(error) {
  const rows = (error.errors ?? []).filter((place) => place.row && place.message).slice(1, 8);
  return h(
    "div.panel.problem",
    { role: "alert" },
    h("p", {}, error.message),
    rows.map((place) => note(`Row ${place.row}: ${place.message}`)),
  );
}

export function sparkline(values, width = 120, height = 20) {
  const svg = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    return node;
  };
  const low = Math.min(...values);
  const span = Math.max(...values) - low || 1;
  const points = values.map((value, i) => [
    (i * width) / (values.length - 1),
    height - 1 - ((height - 2) * (value - low)) / span,
  ]);
  const picture = svg("svg", { class: "spark", width, height, "aria-hidden": true });
  picture.append(svg("polyline", { points: points.join(" ") }));
  return picture;
}
