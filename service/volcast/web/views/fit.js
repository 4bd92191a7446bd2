// One fit: its estimates, the tests of its residuals, and how it answers news.

import { chart, line, seconds } from "../charts.js";
import { field, fill, h, note, panel, select, table } from "../dom.js";
import { count, fixed, pValue, share, significant } from "../format.js";
import { describe } from "./model_choice.js";

const REJECTED_BELOW = 0.05;

// In an ensemble, a parameter's name begins with its member's.
function parameterName(fit, name) {
  const [prefix, ...own] = name.split(".");
  const member = fit.members?.find((one) => one.name === prefix);
  return member ? `${describe(member.spec)}: ${own.join(".")}` : name;
}

export function parameters(fit) {
  const error = ([, p]) =>
    p.std_error == null && fit.covariance ? "held fixed" : significant(p.std_error, 3);
  const columns = [
    ["Parameter", ([name]) => parameterName(fit, name), "text long"],
    ["Estimate", ([, p]) => significant(p.estimate)],
    ["Standard error", error],
  ];
  const rows = Object.entries(fit.parameters);
  const members = fit.members?.map((one) => `${describe(one.spec)} ${share(one.weight, 0)}`);
  return panel(
    "Parameters",
    rows.length > 0 && table("Parameters", columns, rows, { short: true }),
    note(
      `Fit ${fit.id}: ${count(fit.n_obs)} days from ${fit.start} to ${fit.as_of}, persistence ${fixed(fit.persistence, 3)}.`,
      members && ` Weights: ${members.join("; ")}.`,
    ),
  );
}

export function residualTests(residuals) {
  const tests = [
    ["Returns do not predict the next (Ljung-Box)", residuals.ljung_box],
    ["No clusters of volatility are left (Ljung-Box on squares)", residuals.squared_ljung_box],
    ["Large days do not predict large days (ARCH-LM)", residuals.arch_lm],
    ["Falls and rises are weighed rightly (sign bias)", residuals.sign_bias.joint],
  ];
  const verdict = ([, { p_value: p }]) =>
    p == null ? "–" : p < REJECTED_BELOW ? h("span.warn", {}, "rejected") : "not rejected";
  const columns = [
    ["Claim", ([claim]) => claim, "text long"],
    ["Statistic", ([, test]) => fixed(test.statistic), "optional"],
    ["p", ([, test]) => pValue(test.p_value)],
    ["At 5%", verdict, "text"],
  ];
  return panel(
    "Tests of the residuals",
    table("Tests of the residuals", columns, tests),
    note(
      "A residual is a day's return over its forecast volatility. ",
      `Their skewness is ${fixed(residuals.skewness)}, and their kurtosis ${fixed(residuals.kurtosis)}, `,
      "where a normal law has 0 and 3. VaR uses their own shape.",
    ),
  );
}

export function drift(fit, history, { params, remember, signal }) {
  // One point for each window's end: the fit that was made last.
  const alike = history.filter((other) => JSON.stringify(other.spec) === JSON.stringify(fit.spec));
  const fits = [...new Map(alike.toReversed().map((one) => [one.as_of, one])).values()].sort(
    (a, b) => a.as_of.localeCompare(b.as_of),
  );
  const names = Object.keys(fit.parameters);
  if (fits.length < 2 || !names.length) return null;
  const [box, precise] = [h("div"), { format: significant }];
  function draw(name) {
    const at = (sign) =>
      fits.map(({ parameters: { [name]: p } }) =>
        p && (!sign || p.std_error != null) ? p.estimate + sign * 2 * p.std_error : null,
      );
    const margin = (title) => line(title, "proxy", { dash: [3, 3], width: 1, ...precise });
    const series = [
      line("Estimate", "accent", precise),
      margin("+2 standard errors"),
      margin("−2 standard errors"),
    ];
    fill(
      box,
      chart({
        title: `${parameterName(fit, name)} across refits`,
        yLabel: "Estimate",
        data: [fits.map((one) => seconds(one.as_of)), at(0), at(1), at(-1)],
        series,
        signal,
      }),
    );
  }
  const chosen = names.includes(params.parameter)
    ? params.parameter
    : (names.find((name) => name.endsWith("beta1")) ?? names[0]);
  draw(chosen);
  const onchange = (parameter) => {
    remember({ parameter });
    draw(parameter);
  };
  const options = names.map((name) => [name, parameterName(fit, name)]);
  const control = field("Parameter", select("parameter", options, chosen, onchange));
  return panel("Drift across refits", h("div.controls", {}, control), box);
}

export function newsImpact(news, signal) {
  const change = news.impact.map((value) => (value == null ? null : 100 * Math.expm1(value / 2)));
  if (!change.some(Boolean)) return null;
  return panel(
    "News impact",
    chart({
      title: "News impact curve",
      xLabel: "Today's return, in standard deviations",
      yLabel: "Change in volatility, %",
      data: [news.z, change],
      series: [line("Change in tomorrow's volatility, %", "accent")],
      signal,
    }),
    note("How today's return moves tomorrow's volatility, on a day of average variance."),
  );
}
