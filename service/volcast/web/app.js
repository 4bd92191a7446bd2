// Turns the address into a view. All of a view's choices are in its address, so it can be bookmarked.

import { get, key, query } from "./api.js";
import { field, fill, h, note, panel } from "./dom.js";
import { problem } from "./messages.js";
import { portfolioBacktestsView, seriesBacktestsView } from "./views/backtests.js";
import { bookView } from "./views/book.js";
import { daysView } from "./views/days.js";
import { forecastView } from "./views/forecast.js";
import { modelsView } from "./views/models.js";
import { portfolioView } from "./views/portfolio.js";
import { portfoliosView } from "./views/portfolios.js";
import { uploadView } from "./views/upload.js";

const ROUTES = [
  [/^\/?$/, bookView],
  [/^\/upload$/, uploadView],
  [/^\/series\/([^/]+)$/, forecastView],
  [/^\/series\/([^/]+)\/days$/, daysView],
  [/^\/series\/([^/]+)\/models$/, modelsView],
  [/^\/series\/([^/]+)\/backtests(?:\/(\d+))?$/, seriesBacktestsView],
  [/^\/portfolios$/, portfoliosView],
  [/^\/portfolios\/([^/]+)$/, portfolioView],
  [/^\/portfolios\/([^/]+)\/backtests(?:\/(\d+))?$/, portfolioBacktestsView],
];
const view = document.getElementById("view");
const forget = document.getElementById("forget");
let showing = new AbortController();
let shownPath;

function begin() {
  showing.abort();
  showing = new AbortController();
  forget.hidden = !key.get();
  return showing.signal;
}

// `done` says what the user has just changed.
async function show(done) {
  const [path, search] = location.hash.slice(1).split("?");
  const params = Object.fromEntries(new URLSearchParams(search));
  const address = (changes) => `#${path}${query(Object.assign(params, changes))}`;
  const focused = view.contains(document.activeElement) && document.activeElement.name;
  const page = {
    params,
    signal: begin(),
    go: (changes) => (location.hash = address(changes)),
    remember: (changes) => history.replaceState(null, "", address(changes)),
    reload: show,
  };
  const section = path.match(/^\/(portfolios|upload)/)?.[0] ?? "/";
  for (const link of document.querySelectorAll(".bar nav a")) {
    link.ariaCurrent = link.hash === `#${section}` ? "page" : null;
  }
  view.ariaBusy = "true";
  let content;
  try {
    const [pattern, render] = ROUTES.find(([pattern]) => pattern.test(path)) ?? [];
    if (!render) throw new Error("There is no such page.");
    content = await render(
      page,
      ...path
        .match(pattern)
        .slice(1)
        .map((part) => part && decodeURIComponent(part)),
    );
  } catch (error) {
    const back = h("p", {}, h("a", { href: "#/" }, "Back to the book"));
    content = [h("h1", {}, "This page cannot be shown"), problem(error), back];
  }
  if (page.signal.aborted) return;
  fill(view, done && h("p.panel.done", { role: "status" }, done), content);
  if (done || path !== shownPath) scrollTo(0, 0);
  shownPath = path;
  view.ariaBusy = "false";
  document.title = [view.querySelector("h1")?.textContent, "volcast"].filter(Boolean).join(" · ");
  ((focused && view.querySelector(`[name="${CSS.escape(focused)}"]`)) || view).focus({
    preventScroll: true,
  });
}

function askForKey() {
  const wasRefused = Boolean(key.get());
  key.forget();
  begin();
  const input = h("input", {
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    autocomplete: "off",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    key.set(input.value.trim());
    show();
  };
  const form = h(
    "form.controls",
    { onsubmit },
    field("API key", input),
    h("button.primary", {}, "Open"),
  );
  const why = wasRefused
    ? h("p.bad", { role: "alert" }, "That key was refused.")
    : note("It is kept in this tab only.");
  fill(view, h("div.narrow", {}, panel("This service needs a key", why, form)));
  view.ariaBusy = "false";
  input.focus();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  dispatchEvent(new Event("theme"));
}

setTheme(
  localStorage.getItem("volcast.theme") ??
    (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"),
);
document.getElementById("theme").addEventListener("click", () => {
  setTheme(document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  localStorage.setItem("volcast.theme", document.documentElement.dataset.theme);
});
forget.addEventListener("click", () => {
  key.forget();
  askForKey();
});
addEventListener("key-needed", askForKey);
addEventListener("hashchange", () => show());

const health = await get("readyz").catch(() => ({}));
if (health.needs_key && !key.get()) askForKey();
else show();
