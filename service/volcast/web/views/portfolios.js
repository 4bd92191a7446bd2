// The list of portfolios.

import { getAll, portfolioPage } from "../api.js";
import { h, panel, table } from "../dom.js";
import { amounts, count } from "../format.js";
import { positionsForm } from "./positions.js";

const COLUMNS = [
  ["Portfolio", ({ name }) => h("a", { href: portfolioPage(name) }, h("b", {}, name)), "text"],
  ["Positions", (one) => count(one.n_positions)],
  ["Gross", (one) => amounts(one.gross)(one.gross)],
  ["Net", (one) => amounts(one.gross)(one.net)],
  ["Version", (one) => one.version, "optional"],
  ["Stored on", (one) => one.created_at.slice(0, 10), "optional"],
];

export async function portfoliosView(page) {
  const portfolios = await getAll("v1/portfolios", {}, page.signal);
  return [
    h("h1", {}, "Portfolios"),
    portfolios.length > 0 && h("section.panel", {}, table("Portfolios", COLUMNS, portfolios)),
    panel("New portfolio", positionsForm(page)),
  ];
}
