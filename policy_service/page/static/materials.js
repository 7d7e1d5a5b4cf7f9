// Where each material goes now, and what the last re-plan changed.

import { bar, html, redraw } from "./elements.js";
import { isTarget, tag, unitOf, verdict } from "./gauges.js";
import { clock, figure, measured, rounded, share } from "./words.js";

const MOST_REROUTINGS = 3; // of one material: the largest say enough at a glance
const NO_BAR_TO_LOADS = ["sent", "closing"];

export function showMaterials({ materials, locations, units, replannedAt, period }) {
  const source = replannedAt
    ? `re-planned ${clock(replannedAt)}`
    : `by the trained table${period ? "" : ", all periods"}`;
  redraw("materials-source", source, () => source);
  const full = locations.map((one) => [one.name, fullness(one)]).filter(([, found]) => found);
  redraw("materials", [materials, full, units, Boolean(replannedAt)], () => {
    const hasMines = materials.some((one) => one.mine !== materials[0].mine);
    const title = (one) => (hasMines ? `${one.mine}: ${one.name}` : one.name);
    const fullAt = new Map(full);
    const fixed = materials.filter((one) => one.portions.length === 1);
    const hasChanged = materials.some((one) => one.reroutings.length);
    return [
      materials
        .filter((one) => one.portions.length > 1)
        .map((one) => material(one, title(one), fullAt, units)),
      fixed.map((one) => html("p.fixed", html("b", title(one)), ` → ${one.portions[0].destination}`)),
      replannedAt && !hasChanged && html("p.faint", "The last re-plan changed no destination."),
    ];
  });
}

function fullness({ gauges }) {
  const capacities = gauges.filter((one) => !isTarget(one) && !NO_BAR_TO_LOADS.includes(one.name.toLowerCase()));
  return capacities.map(verdict).find(Boolean);
}

function material({ portions, reroutings, measure, bands }, title, fullAt, units) {
  const place = (name) => html("span", name, " ", tag(fullAt.get(name)));
  const used = portions.filter((one) => one.share > 0);
  const more = reroutings.length - MOST_REROUTINGS;
  return html(
    "section.material",
    html("h3", title),
    bands.length > 0 &&
      html(
        "div.bands",
        bands.map((one) => [
          html("span", range(one, measure, units)),
          html("b", "→ ", place(one.destination)),
        ]),
      ),
    html(
      "div.portions",
      used.map((one) => [place(one.destination), bar(one.share), html("span.amount", share(one.share))]),
    ),
    used.length === 0 && html("p.bad", "✕ No destination is open."),
    reroutings.slice(0, MOST_REROUTINGS).map(rerouting),
    more > 0 && html("p.faint", `and ${more} smaller`),
  );
}

function range({ atLeast, below }, formula, units) {
  const unit = unitOf(formula, units);
  // The formula's weights come with twelve digits, for grade control.
  const measure = formula.replace(/(?<![\w.])[\d.]+(?:e[-+]\d+)?(?= \* )/g, (weight) => Number(Number(weight).toPrecision(4)));
  if (atLeast === undefined)
    return below === undefined ? `any ${measure}` : `${measure} below ${measured(below, unit)}`;
  if (below === undefined) return `${measure} ${measured(atLeast, unit)} or more`;
  return `${measure} ${figure(atLeast)} to ${measured(below, unit)}`;
}

function rerouting({ previousDestination, destination, share: part, typical }) {
  const like = Object.keys(typical)
    .sort()
    .map((name) => `${name}\u00a0${figure(rounded(typical[name]))}`);
  return html(
    "p.rerouting",
    html("b", `↻ ${share(part)} moved from ${previousDestination} to ${destination}`),
    like.length > 0 && html("span.faint", ` (about ${like.join(", ")})`),
  );
}
