// The public API, and the addresses of the dashboard's own pages.

import { joined } from "./csv.js";

const KEY = "volcast.key";

// In the tab's own storage, so the key goes when the tab does.
export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

// A list gives its name once for each value.
export function query(values) {
  const given = Object.entries(values)
    .flatMap(([name, value]) => [value].flat().map((one) => [name, one]))
    .filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const seriesPath = (symbol) => `v1/series/${encodeURIComponent(symbol)}`;
export const seriesPage = (symbol) => `#/series/${encodeURIComponent(symbol)}`;
export const portfolioPath = (name) => `v1/portfolios/${encodeURIComponent(name)}`;
export const portfolioPage = (name) => `#/portfolios/${encodeURIComponent(name)}`;

async function request(method, path, { params = {}, json, body, signal, accept } = {}) {
  const headers = { Accept: accept ?? "application/json" };
  if (key.get()) headers.Authorization = `Bearer ${key.get()}`;
  body = json ? JSON.stringify(json) : body;
  let response;
  try {
    response = await fetch(path + query(params), { method, headers, body, signal });
  } catch (error) {
    throw signal?.aborted ? error : new Error("The service does not answer. Is it still running?");
  }
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event("key-needed"));
  const answer = await response
    .json()
    .catch(() => ({ detail: `The answer was ${response.status}.` }));
  throw Object.assign(new Error(answer.detail), answer);
}

export async function send(method, path, options) {
  const response = await request(method, path, options);
  return response.status === 204 ? null : response.json();
}

export const get = (path, params, signal) => send("GET", path, { params, signal });

export async function getAll(path, params, signal) {
  let page = await get(path, params, signal);
  let items = page.items;
  while (page.next_cursor) {
    page = await get(path, { ...params, cursor: page.next_cursor }, signal);
    items = items.concat(page.items);
  }
  return items;
}

// All pages of a table, as one file. A plain link could not send the key.
export async function download(name, path, params = {}) {
  const pages = [];
  let cursor = null;
  do {
    const options = { params: { ...params, cursor }, accept: "text/csv" };
    const response = await request("GET", path, options);
    pages.push(await response.text());
    cursor = response.headers.get("Next-Cursor");
  } while (cursor);
  const href = URL.createObjectURL(new Blob([joined(pages)], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
