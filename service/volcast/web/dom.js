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

// A select whose value is kept in the page's address.
export const choice = ({ go }, title, name, options, chosen) =>
  field(
    title,
    select(name, options, chosen, (value) => go({ [name]: value, cursor: null })),
  );

export const button = (title, onclick, more = {}) =>
  h("button", { type: "button", onclick, ...more }, title);

export const checkbox = (title, name, more = {}) =>
  h("label.check", {}, h("input", { type: "checkbox", name, value: "true", ...more }), title);

export const card = (title, value, ...rest) =>
  h("div.panel", {}, h("dt", {}, title), h("dd", {}, h("b", {}, value), h("span.muted", {}, rest)));

// Side by side, or alone across the page.
export function pair(...panels) {
  const present = panels.filter(Boolean);
  return present.length > 1 ? h("div.pair", {}, present) : present;
}

// A column is its title, a function from a row to its cell, and perhaps class names and attributes.
export function table(name, columns, rows, { short = false, classOf } = {}) {
  const head = columns.map(([title, , kind, more]) =>
    h("th", { scope: "col", class: kind, ...more }, title),
  );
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
        rows.map((row) => h("tr", { class: classOf?.(row) }, line(row))),
      ),
    ),
  );
}

// The page's policy forbids the `style` attribute, but not this.
export function styled(node, properties) {
  for (const [name, value] of Object.entries(properties)) node.style.setProperty(name, value);
  return node;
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
