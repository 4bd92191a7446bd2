// The last run: whether it went well, and what to look at.

import { download, get, portfolioPage, send, seriesPage } from "../api.js";
import { fill, h, note } from "../dom.js";
import { DAY, age, amounts, count, levelText, plural, share, signed } from "../format.js";
import { action, inWords, oldBadge, problem } from "../messages.js";

const FIRST_SHOWN = 4;
const LONG_WEEKEND = 5 * DAY;
// With Basel's level for expected shortfall, so that the table sorts by either at once.
const RUN = { horizon: 10, risk_horizons: [1, 10], levels: [0.99, 0.975] };

const isActive = (run) => ["queued", "running"].includes(run.status);
const isWhole = (run) => !(run.symbols || run.as_of || run.model);
const series = (symbol, tab = "") => h("a", { href: seriesPage(symbol) + tab }, symbol);
const portfolio = (name) => h("a", { href: portfolioPage(name) }, `Portfolio ${name}`);
const time = (stamp) => `${stamp.slice(0, 16).replace("T", " ")} UTC`;

// `entries` are the first of `total`.
function box(title, total, entries, otherwise, tone = "warn") {
  const list = (some) =>
    h(
      "ul",
      {},
      some.map((entry) => h("li", {}, entry)),
    );
  const [rest, unlisted] = [entries.slice(FIRST_SHOWN), total - entries.length];
  return h(
    "section",
    { "aria-label": title },
    h("h3", {}, title, tone && h(`span.${total ? tone : "muted"}`, {}, ` ${count(total)}`)),
    entries.length > 0 && list(entries.slice(0, FIRST_SHOWN)),
    rest.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, `${count(total - FIRST_SHOWN)} more`),
        list(rest),
        unlisted > 0 && note(`And ${count(unlisted)} more.`),
      ),
    otherwise && note(otherwise),
  );
}

function failures(summary) {
  const why = ({ error }) =>
    h("span.muted", { title: inWords(error.detail, error.cures) }, ` ${error.code.replaceAll("_", " ")}`);
  const entries = [
    ...(summary.portfolio_failures ?? []).map((one) => [portfolio(one.portfolio), why(one)]),
    ...summary.failures.map((one) => [series(one.symbol), why(one)]),
  ];
  const total = summary.n_failures + (summary.n_portfolio_failures ?? 0);
  return box("Failed", total, entries, !total && "Everything has an answer.", "bad");
}

function breaches(summary) {
  const text = (one, format) => [
    h(
      "span.muted",
      {},
      ` lost ${format(one.loss)} on ${one.date}; ${levelText(one.level)} VaR ${format(one.var)}`,
    ),
    one.has_findings && h("span.warn", {}, "; it has an open finding"),
  ];
  const entries = [
    ...(summary.portfolio_breaches ?? []).map((one) => [
      portfolio(one.portfolio),
      text(one, amounts(100 * one.loss)),
    ]),
    ...(summary.breaches ?? []).map((one) => [series(one.symbol), text(one, share)]),
  ];
  const [tested, held] = [summary.n_tested ?? 0, summary.n_portfolios_tested ?? 0];
  if (!tested && !held)
    return box(
      "VaR breaches",
      0,
      [],
      "Not tested: no earlier run has a VaR for the newest day.",
      null,
    );
  const among = [plural(tested, "series", "series"), held && plural(held, "portfolio")];
  const untested = summary.n_portfolios - held;
  const rest = untested > 0 ? ` ${plural(untested, "portfolio")} could not be tested.` : "";
  const of = `Of ${among.filter(Boolean).join(" and ")} with a one-day VaR from the day before.${rest}`;
  return box("VaR breaches", summary.n_breaches + summary.n_portfolio_breaches, entries, of, "bad");
}

function moves({ largest_changes: changes, previous_run: previous }) {
  const entries = changes.map((one) => [
    series(one.symbol),
    ` ${signed(100 * one.change, 0)}%`,
    h(
      "span.muted",
      {},
      ` ${share(one.before)} → ${share(one.now)}`,
      one.model_changed && ", by a new model",
    ),
  ]);
  const against = changes.length ? "Volatility a year, since" : "Nothing has moved since";
  const about = previous ? `${against} run ${previous}.` : "No earlier run to compare with.";
  return box("Moved most", entries.length, entries, about, null);
}

function summaryOf(summary) {
  const { n_stale_data: stale, n_open_findings: suspect } = summary;
  const findings = summary.open_findings.map((symbol) => series(symbol, "/days"));
  return h(
    "div.boxes",
    {},
    failures(summary),
    box(
      "Stale data",
      stale,
      summary.stale_data.map((s) => series(s)),
      !stale && "No day is late.",
    ),
    box("Open findings", suspect, findings, !suspect && "No suspect days."),
    breaches(summary),
    moves(summary),
  );
}

async function watch(run, status, { signal, reload }) {
  while (isActive(run)) {
    const words = run.status === "queued" ? "is waiting for a worker" : "is under way";
    const bar = h("progress", { max: 1, value: run.progress, "aria-label": "Progress" });
    fill(status, h("p", {}, `Run ${run.id} ${words}. `, bar));
    run = await get(`v1/runs/${run.id}`, { wait: 1 }, signal);
  }
  reload();
}

function headline(run, trouble) {
  const { summary, id } = run;
  const held = summary.n_portfolios ?? 0;
  const about = [
    `Ended ${time(run.finished_at)}`,
    plural(run.total - held, "series", "series") +
      (held ? ` and ${plural(held, "portfolio")}` : ""),
    !isWhole(run) && "not the whole book as it stood",
    summary.origin && `data to ${summary.origin}`,
  ];
  const isLate = Date.now() - Date.parse(summary.origin) > LONG_WEEKEND;
  const old = age(run.finished_at);
  const save = (title, part) =>
    action(title, trouble, () => download(`run-${id}-${part}.csv`, `v1/runs/${id}/${part}`));
  return [
    h("h2", {}, `Last run: ${id} `, old && h("span.badge", {}, `${old} old`)),
    h("span.muted", {}, about.filter(Boolean).join(" · "), " ", isLate && oldBadge(summary.origin)),
    h(
      "div.buttons",
      {},
      save("Forecasts, CSV", "forecasts"),
      run.risk_horizons.length > 0 && save("Risk, CSV", "risk"),
    ),
  ];
}

export async function lastRun(page) {
  const { items } = await get("v1/runs", { limit: 20 }, page.signal);
  const runs = items.some(isWhole) ? items.filter(isWhole) : items;
  const [newest, shown] = [runs[0], runs.find((run) => run.summary)];
  const [status, trouble] = [h("div", { "aria-live": "polite" }), h("div")];
  const follow = (run) => watch(run, status, page);
  const start = async () => follow(await send("POST", "v1/runs", { json: RUN }));
  if (newest && isActive(newest)) follow(newest).catch((error) => fill(trouble, problem(error)));
  else if (newest !== shown) {
    const ending =
      newest.status === "failed" ? `failed: ${newest.error?.detail}` : "was cancelled.";
    fill(
      trouble,
      problem({ detail: `Run ${newest.id}, of ${time(newest.created_at)}, ${ending}` }),
    );
  }
  const none = [
    h("h2", {}, "No run yet"),
    h("span.muted", {}, "A run puts every forecast and VaR on record, and says what to look at."),
  ];
  return h(
    "section.panel.night",
    { "aria-label": "Last run" },
    h(
      "div.heading",
      {},
      shown ? headline(shown, trouble) : none,
      action("Start a run", trouble, start),
    ),
    status,
    trouble,
    shown && summaryOf(shown.summary),
  );
}
