// The choices that several pages offer. A value in the address that is not on offer is added.

import { choice } from "../dom.js";
import { levelText, plural } from "../format.js";

const HORIZONS = [1, 5, 10, 22, 66, 126, 250];
const LEVELS = [0.95, 0.975, 0.99, 0.995];
const HISTORIES = [
  [91, "3 months"],
  [365, "1 year"],
  [1461, "4 years"],
  [0, "All"],
];

const including = (values, chosen, text) =>
  [...new Set([...values, chosen])].sort((a, b) => a - b).map((value) => [value, text(value)]);

export const horizonChoice = (page, chosen) =>
  choice(
    page,
    "Horizon",
    "horizon",
    including(HORIZONS, chosen, (n) => plural(n, "day")),
    chosen,
  );
export const levelChoice = (page, chosen) =>
  choice(page, "Level of VaR", "level", including(LEVELS, chosen, levelText), chosen);
export const historyChoice = (page, chosen) =>
  choice(page, "History", "history", HISTORIES, chosen);

export const levelOf = ({ params }) => Number(params.level ?? 0.99);
export const horizonOf = ({ params }, usual) => Number(params.horizon ?? usual);
