// Numbers as text. Volatilities and returns show in percent, whatever the series' units.

const NONE = "–";
export const DAY = 864e5;

// A number that rounds to nothing has no sign.
const withMinus = (text) => text.replace(/^-(?=[0.,]*$)/, "").replace(/^-/, "−");

export const fixed = (value, digits = 2) =>
  value == null ? NONE : withMinus(value.toFixed(digits));
export const signed = (value, digits = 2) =>
  (+value?.toFixed(digits) > 0 ? "+" : "") + fixed(value, digits);
export const count = (value) => value.toLocaleString("en-US");
export const plural = (n, one, many = `${one}s`) => `${count(n)} ${n === 1 ? one : many}`;
export const share = (value, digits = 1) =>
  value == null ? NONE : `${fixed(100 * value, digits)}%`;
export const levelText = (level) => `${+(100 * level).toPrecision(8)}%`;
export const pValue = (value) => (value != null && value < 0.001 ? "<0.001" : fixed(value, 3));
export const toPercent = (units) => (units === "percent" ? 1 : 100);
export const scaled = (value, factor) => (value == null ? null : value * factor);
export const isoDate = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 10);

export function significant(value, digits = 4) {
  if (value == null) return NONE;
  const isTiny = value !== 0 && Math.abs(value) < 1e-3;
  return withMinus(isTiny ? value.toExponential(digits - 2) : value.toPrecision(digits));
}

// Amounts of money or weights, with as many decimals as a portfolio of this size needs.
export function amounts(gross) {
  const digits = Math.min(Math.max(5 - Math.floor(Math.log10(gross)), 0), 18);
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return (value) => (value == null ? NONE : withMinus(value.toLocaleString("en-US", places)));
}

export function range(bounds, factor, format = fixed) {
  return bounds ? `${format(factor * bounds.lower)} – ${format(factor * bounds.upper)}` : NONE;
}

// How long ago a day was, or null if it may not have closed yet in every market.
export function age(date) {
  const days = Math.floor((Date.now() - Date.parse(date)) / DAY);
  if (!(days > 0)) return null;
  if (days < 60) return plural(days, "day");
  return days < 730
    ? plural(Math.floor(days / 30.4), "month")
    : plural(Math.floor(days / 365), "year");
}
