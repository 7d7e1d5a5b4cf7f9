// One quantity against its capacity or target: the verdict in words, and a scale.

import { html, percent, svg } from "./elements.js";
import { figure, measured, own } from "./words.js";

const NEAR = 0.005; // of a limit. A plan aims at its limits, and lands this near on either side
const ROUNDING = 1e-9; // of a limit
const FULL = 0.99; // of a capacity: what is left is about a load
const MARGIN = 0.2; // of a blend's scale, left at each end so that no mark sits on the edge
const LEAST_SPAN = 0.2; // of a blend's value, so that a near miss looks near
const KINDS = {
  GAUGE_KIND_TARGET: "target",
  GAUGE_KIND_CAPACITY: "capacity",
  GAUGE_KIND_LIFE_CAPACITY: "life capacity",
};
const IN_TONNES = ["tonnes", "received", "sent", "closing"];

export const isTarget = (gauge) => gauge.kind === "GAUGE_KIND_TARGET";
export const kindOf = (gauge) => KINDS[gauge.kind];
export const unitOf = (name, units) => (IN_TONNES.includes(name.toLowerCase()) ? "t" : own(units, name));

/** A tone and its words, or nothing. */
export function verdict(gauge) {
  return isTarget(gauge) ? targetVerdict(gauge) : capacityVerdict(gauge);
}

function capacityVerdict({ name, soFar, atMost }) {
  if (soFar === undefined) return undefined;
  const isOver = soFar > atMost * (1 + ROUNDING);
  // That capacity is on what is kept at the period's end, and reclaim may yet meet it.
  if (name.toLowerCase() === "closing") return isOver ? ["warn", "▲ reclaim due"] : undefined;
  if (isOver) return ["bad", "▲ over"];
  return soFar >= FULL * atMost ? ["warn", "■ full"] : undefined;
}

function targetVerdict({ soFar, heading, blend, atLeast = -Infinity, atMost = Infinity }) {
  const isPast = (value, slack) => value > atMost + slack * Math.abs(atMost);
  const isShort = (value, slack) => value < atLeast - slack * Math.abs(atLeast);
  if (heading !== undefined) {
    if (isPast(heading, NEAR)) return ["bad", "▲ heading over"];
    if (isShort(heading, NEAR)) return ["bad", "▼ heading under"];
    const isInside = !(isPast(heading, ROUNDING) || isShort(heading, ROUNDING));
    return isInside ? ["good", "✓ on course"] : ["warn", "≈ at the limit"];
  }
  if (soFar === undefined) return undefined;
  if (isPast(soFar, ROUNDING)) return ["bad", "▲ over"];
  if (isShort(soFar, ROUNDING)) return [blend ? "bad" : "faint", blend ? "▼ under" : "▽ not reached"];
  return ["good", "✓ within"];
}

export const tag = (found) => found && html(`span.tag.${found[0]}`, found[1]);

export function gaugeRow(gauge, units) {
  const unit = unitOf(gauge.name, units);
  const marks = [
    ["●", gauge.soFar],
    ["▽", gauge.heading],
  ].filter(([, value]) => value !== undefined);
  return html(
    "div.gauge",
    html(
      "div.line",
      html("span", html("b", gauge.name), " ", html("span.faint", limits(gauge, unit))),
      tag(verdict(gauge)),
    ),
    scale(gauge),
    marks.map(([sign, value]) => html("span.mark", `${sign}\u00a0${measured(value, unit)} `)),
  );
}

function limits(gauge, unit) {
  const { atLeast, atMost } = gauge;
  if (!isTarget(gauge)) return `${kindOf(gauge)} ${measured(atMost, unit)}`;
  if (atLeast === undefined) return `target ≤ ${measured(atMost, unit)}`;
  if (atMost === undefined) return `target ≥ ${measured(atLeast, unit)}`;
  return `target ${figure(atLeast)} to ${measured(atMost, unit)}`;
}

/** The allowed range is shaded, between upright lines. What builds up is drawn from 0. */
function scale({ soFar, heading, atLeast, atMost, blend }) {
  const values = [soFar, heading, atLeast, atMost, blend ? undefined : 0].filter((one) => one !== undefined);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = MARGIN * (Math.max(most - least, LEAST_SPAN * Math.abs(most)) || 1);
  const [low, high] = blend ? [least - margin, most + margin] : [least, most + margin / 2];
  const part = (value) => (value - low) / (high - low);
  const place = { y: "60%", width: "1em", height: "1em", viewBox: "0 0 16 16", overflow: "visible" };
  const at = (value, shape) =>
    value !== undefined && svg("svg", { x: percent(part(value)), ...place }, shape);
  const [from, to] = [part(atLeast ?? low), part(atMost ?? high)];
  return svg(
    "svg",
    { class: "scale", "aria-hidden": true },
    svg("rect", { class: "track", y: "47%", width: "100%", height: "26%" }),
    svg("rect", { class: "allowed", x: percent(from), y: "35%", width: percent(to - from), height: "50%" }),
    !blend &&
      soFar !== undefined &&
      svg("rect", { class: "filled", y: "47%", width: percent(part(soFar)), height: "26%" }),
    [atLeast, atMost].map((bound) => at(bound, svg("path", { class: "bound", d: "M0 -8V9" }))),
    at(soFar, svg("circle", { class: "so-far", r: 5 })),
    at(heading, svg("path", { class: "heading-for", d: "M-6 -14H6L0 -5Z" })),
  );
}
