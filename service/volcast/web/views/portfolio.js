// A portfolio's risk, who contributes it, and how its members move together.

import { download, get, portfolioPath, send, seriesPage } from "../api.js";
import { card, choice, h, note, panel, styled, table } from "../dom.js";
import { age, amounts, count, levelText, plural, range, share } from "../format.js";
import { action, notices, oldBadge, oldBanner, problem, titleOf } from "../messages.js";
import { horizonChoice, horizonOf, levelChoice, levelOf } from "./choices.js";
import { portfolioHeading } from "./heading.js";
import { heatMap } from "./heat_map.js";
import { positionsForm } from "./positions.js";

const ROWS = 200;
const IN_HEAT_MAP = 25;
const STRESSES = [
  ["worst", "Worst 250 days on record"],
  ["financial_crisis", "Financial crisis, 2008-09"],
  ["euro_crisis", "Euro crisis, 2011-12"],
  ["covid", "Covid, 2020-21"],
];

function figures(item, date, money) {
  const { horizon, volatility, stressed } = item;
  const asked = `${horizon}-day ${levelText(item.level)}`;
  const figure = (title, value, rest) => card(title, money(value), rest, oldBadge(date));
  const band = (bounds) => `95% band ${range(bounds, 1, money)}`;
  return h(
    age(date) ? "dl.figures.old" : "dl.figures",
    {},
    figure(
      `Volatility over ${plural(horizon, "day")}`,
      volatility.volatility,
      band(volatility.confidence),
    ),
    figure(`${asked} VaR`, item.var, band(item.confidence)),
    figure(`${asked} expected shortfall`, item.expected_shortfall, "the mean loss beyond the VaR"),
    stressed &&
      figure(
        "Stressed expected shortfall",
        stressed.expected_shortfall,
        `${stressed.start} to ${stressed.end}`,
      ),
    figure(
      "VaR saved by diversification",
      item.diversification_benefit.var,
      `from ${money(item.undiversified.var)}`,
    ),
  );
}

function contributions(ranked, members, money) {
  // If all are old, the page's banner says so.
  const areOld = members.every((member) => member.warnings.includes("stale_data"));
  const own = (member) => member.warnings.filter((code) => code !== "stale_data" || !areOld);
  const codes = new Map(members.map((member) => [member.symbol, own(member)]));
  const largest = Math.abs(ranked[0].share);
  const bar = (one) =>
    styled(h(one.share < 0 ? "span.part.hedge" : "span.part"), {
      width: `${(100 * Math.abs(one.share)) / largest}px`,
    });
  const doubts = (one) => h("span.warn", {}, codes.get(one.symbol).map(titleOf).join(", "));
  const columns = [
    ["Symbol", ({ symbol }) => h("a", { href: seriesPage(symbol) }, h("b", {}, symbol)), "text"],
    ["Position", (one) => money(one.position)],
    ["Part of VaR", (one) => money(one.var)],
    ["Part of expected shortfall", (one) => money(one.expected_shortfall), "optional"],
    ["Marginal VaR", (one) => share(one.marginal_var, 2), "optional"],
    ["Share of volatility", (one) => share(one.share)],
    [h("span.unseen", {}, "As a bar"), bar, "text optional"],
    members.some((member) => own(member).length) && ["Warnings", doubts, "text long optional"],
  ];
  return [
    table("Contributions", columns.filter(Boolean), ranked.slice(0, ROWS), { short: true }),
    note(
      "The parts add up to the whole, and a hedge's is negative. Marginal VaR is what a little more of a position would add, as a share of that amount.",
      ranked.length > ROWS &&
        ` These are the largest ${ROWS} of ${count(ranked.length)}; the CSV has all.`,
    ),
  ];
}

async function correlations(ranked, horizon, signal) {
  const symbols = ranked.slice(0, IN_HEAT_MAP).map((one) => one.symbol);
  if (symbols.length < 2) return null;
  const which =
    ranked.length > IN_HEAT_MAP &&
    ` These are the ${IN_HEAT_MAP} largest contributors, estimated apart from the rest.`;
  return panel(
    "Correlations",
    heatMap(await get("v1/covariance", { symbols, horizon }, signal)),
    note(
      `Of returns over ${plural(horizon, "day")}. Blue ones move together, and orange ones apart.`,
      which,
    ),
  );
}

async function riskPanels({ name, version, gross }, asked, signal) {
  const [path, money, trouble] = [portfolioPath(name), amounts(gross), h("div")];
  const risk = await get(`${path}/risk`, { ...asked, version }, signal);
  const { replay, origin, items, warnings } = risk;
  const [{ date }] = (await get(`${path}/forecast`, { horizon: asked.horizon, replay }, signal))
    .steps;
  const ranked = items[0].contributions.toSorted((a, b) => Math.abs(b.share) - Math.abs(a.share));
  const save = () => download(`${name}-risk.csv`, `${path}/risk`, { ...asked, replay });
  return [
    oldBanner(origin, date),
    figures(items[0], date, money),
    note(
      `From the data up to ${origin}, in the positions' own units. `,
      "The stressed figure is what they would have lost in a past period, so on a wild day it can be the smaller.",
    ),
    notices(warnings.filter(({ code }) => code !== "stale_data" || !age(date))),
    panel(
      "Contributions",
      contributions(ranked, risk.members, money),
      action("Download CSV", trouble, save),
      trouble,
    ),
    await correlations(ranked, asked.horizon, signal).catch(problem),
  ];
}

function changes({ name }, page) {
  const trouble = h("div");
  async function remove() {
    if (!confirm(`Delete the portfolio ${name} and its backtests?`)) return;
    await send("DELETE", portfolioPath(name));
    location.hash = "#/portfolios";
  }
  return h(
    "details.panel",
    {},
    h("summary", {}, "Replace the positions, or delete the portfolio"),
    positionsForm(page, name),
    h("p", {}, action("Delete the portfolio", trouble, remove)),
    trouble,
  );
}

export async function portfolioView(page, name) {
  const portfolio = await get(portfolioPath(name), {}, page.signal);
  const asked = {
    horizon: horizonOf(page, 1),
    level: levelOf(page),
    stress: page.params.stress ?? "worst",
  };
  const stresses = STRESSES.some(([own]) => own === asked.stress)
    ? STRESSES
    : [...STRESSES, asked.stress];
  return [
    portfolioHeading(portfolio, "Risk"),
    h(
      "div.controls",
      {},
      horizonChoice(page, asked.horizon),
      levelChoice(page, asked.level),
      choice(page, "Stressed period", "stress", stresses, asked.stress),
    ),
    await riskPanels(portfolio, asked, page.signal).catch(problem),
    changes(portfolio, page),
  ];
}
