// Numbers as text. Volatilities and returns show in percent, whatever the series' units.

const NONE = "–";

export const fixed = (value, digits = 2) =>
  value == null ? NONE : value.toFixed(digits).replace("-", "−");
export const signed = (value, digits = 2) => (value > 0 ? "+" : "") + fixed(value, digits);
export const count = (value) => value.toLocaleString("en-US");
export const share = (value, digits = 1) =>
  value == null ? NONE : `${fixed(100 * value, digits)}%`;
export const pValue = (value) => (value != null && value < 0.001 ? "<0.001" : fixed(value, 3));
export const toPercent = (units) => (units === "percent" ? 1 : 100);
export const scaled = (value, factor) => (value == null ? null : value * factor);

export function significant(value, digits = 4) {
  if (value == null) return NONE;
  const isTiny = value !== 0 && Math.abs(value) < 1e-3;
  return (isTiny ? value.toExponential(digits - 2) : value.toPrecision(digits)).replace(/^-/, "−");
}

export function range(bounds, factor) {
  return bounds ? `${fixed(factor * bounds.lower)} – ${fixed(factor * bounds.upper)}` : NONE;
}
