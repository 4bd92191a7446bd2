// The public API, and the addresses of the dashboard's own pages.

const KEY = "volcast.key";

// In the tab's own storage, so the key goes when the tab does.
export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

export function query(values) {
  const given = Object.entries(values).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const seriesPath = (symbol) => `v1/series/${encodeURIComponent(symbol)}`;
export const seriesPage = (symbol) => `#/series/${encodeURIComponent(symbol)}`;

export async function send(method, path, { params = {}, json, body, signal } = {}) {
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  body = json ? JSON.stringify(json) : body;
  let response;
  try {
    response = await fetch(path + query(params), { method, headers, body, signal });
  } catch (error) {
    throw signal?.aborted ? error : new Error("The service does not answer. Is it still running?");
  }
  const answer = await response
    .json()
    .catch(() => ({ detail: `The answer was ${response.status}.` }));
  if (response.ok) return answer;
  if (response.status === 401) dispatchEvent(new Event("key-needed"));
  throw Object.assign(new Error(answer.detail), { code: answer.code, errors: answer.errors });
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
