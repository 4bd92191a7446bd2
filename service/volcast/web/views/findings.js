// Suspect days, each with its cures; and the marks of findings and events on a chart.

import { send, seriesPath } from "../api.js";
import { button, fill, h, note, panel } from "../dom.js";
import { count } from "../format.js";
import { action, inWords, titleOf } from "../messages.js";
import { correctionForm, dropReturns, splitForm } from "./corrections.js";

const FIRST_SHOWN = 3;
const JUMPS = ["possible_split", "extreme_return", "change_of_unit"];

const period = ({ date, last_date: last }) => (date === last ? date : `${date} to ${last}`);
const nameOf = (finding) => `${period(finding)}: ${titleOf(finding.code)}`;

function findingCard(series, page, finding) {
  const { date, code, confirmed } = finding;
  const box = h("div");
  const path = `${seriesPath(series.symbol)}/findings/${date}/confirm`;
  async function toggle() {
    await send(confirmed ? "DELETE" : "POST", path, { params: { code } });
    await page.reload(`${date} is ${confirmed ? "an open finding again" : "confirmed as real"}.`);
  }
  const opening = (title, form) => button(title, () => fill(box, form(series, page, finding)));
  // Returns in other units are no jump in a price.
  const isJump = JUMPS.includes(code) && !(code === "change_of_unit" && finding.field === "return");
  const state = confirmed ? "confirmed as real" : finding.set_aside ? "set aside" : "open";
  return h(
    "section.finding",
    { tabindex: -1, "aria-label": nameOf(finding) },
    h("h3", {}, nameOf(finding), " ", h(confirmed ? "span.muted" : "span.badge", {}, state)),
    h("p", {}, inWords(finding.cause), !confirmed && ` ${inWords(finding.cure, finding.cures)}`),
    h(
      "div.buttons",
      {},
      !confirmed && isJump && opening("Declare a split", splitForm),
      !confirmed &&
        code === "return_clash" &&
        action("Use the closes' returns", box, () => dropReturns(series, page, finding)),
      !confirmed && opening("Correct", correctionForm),
      action(confirmed ? "Reopen" : "Confirm as real", box, toggle),
    ),
    box,
  );
}

// Gives the panel, which is absent with no findings, and the marks that lead to its cards.
export function findingsOf(series, page, findings) {
  const newestFirst = findings.toReversed().sort((a, b) => a.confirmed - b.confirmed);
  const cards = newestFirst.map((finding) => findingCard(series, page, finding));
  const rest = cards.slice(FIRST_SHOWN);
  const more = h("details", {}, h("summary", {}, `${count(rest.length)} more`), rest);
  const marks = newestFirst.map((finding, i) => ({
    date: finding.date,
    kind: finding.confirmed ? "confirmed" : "suspect",
    title: `Finding of ${nameOf(finding)}`,
    onclick() {
      more.open ||= i >= FIRST_SHOWN;
      cards[i].focus();
    },
  }));
  const about = note(
    "A finding is a suspect day. It stays until it is corrected, or confirmed as real.",
  );
  const body = [about, cards.slice(0, FIRST_SHOWN), rest.length > 0 && more];
  return { marks, panel: cards.length > 0 && panel("Findings", body) };
}

export const eventMarks = ({ events }) =>
  events.map(({ date, kind }) => ({ date, kind: "event", title: `${date}: ${kind}` }));

// What the marks between two dates mean.
export function marksKey(marks, first, last) {
  const kinds = new Set(
    marks.filter(({ date }) => first <= date && date <= last).map((m) => m.kind),
  );
  const meanings = {
    suspect: "Open finding",
    confirmed: "Confirmed finding",
    event: "Known event",
  };
  const entry = (kind) => h("li", {}, h(`span.swatch.${kind}`), meanings[kind]);
  return kinds.size > 0 && h("ul.legend", {}, [...kinds].map(entry));
}
