// The chain: a card for each mine, supply and location, and the routes between them.

import { bar, byId, fill, html, redraw, svg } from "./elements.js";
import { isTarget, tag, unitOf, verdict } from "./gauges.js";
import { layOut } from "./stages.js";
import { measured, own, rounded, share, tonnes } from "./words.js";

const locationKey = (name) => `location ${name}`;
let drawLinks = () => {};
const resizes = new ResizeObserver(() => drawLinks());

export function showChain({ locations, supplies, materials, units }) {
  const mines = minesOf(materials);
  redraw("chain", [locations, supplies, mines, units], () => {
    const { stages, links } = layOut([
      ...mines.map((mine) => ({ ...mine, key: `mine ${mine.name}`, isSource: true, card: mineCard(mine) })),
      ...supplies.map((one) => ({
        ...node(one),
        key: `supply ${one.name}`,
        isSource: true,
        card: supplyCard(one),
      })),
      ...locations.map((one) => ({ ...node(one), card: locationCard(one, units) })),
    ]);
    const cards = new Map(stages.flat().map((one) => [one.key, one.card ?? html("div.lane")]));
    const routes = svg("svg", { class: "routes", "aria-hidden": true });
    const drawing = html(
      "div.stages",
      routes,
      stages.map((stage) =>
        html(
          "div.stage",
          stage.map((one) => cards.get(one.key)),
        ),
      ),
    );
    drawLinks = () => fill(routes, paths(links, cards, routes.getBoundingClientRect()));
    resizes.disconnect();
    resizes.observe(drawing); // which also draws them for the first time
    return drawing;
  });
}

const node = ({ name, destinations }) => ({ key: locationKey(name), to: destinations.map(locationKey) });

function minesOf(materials) {
  return [...new Set(materials.map((one) => one.mine))].map((name) => {
    const portions = materials.filter((one) => one.mine === name).flatMap((one) => one.portions);
    const destinations = [...new Set(portions.map((one) => one.destination))];
    const idle = destinations.filter(
      (to) => !portions.some((one) => one.destination === to && one.share > 0),
    );
    return { name, destinations, to: destinations.map(locationKey), idle: idle.map(locationKey) };
  });
}

function card(kind, { name, destinations }, amount, ...lines) {
  return html(
    `article.card.${kind}`,
    html("h3.line", html("span", name), amount !== undefined && html("span.amount", tonnes(amount))),
    lines,
    destinations.length > 0 && html("p.faint.onward", `→ ${destinations.join(", ")}`),
  );
}

const mineCard = (mine) => card("source", mine, undefined, html("p.faint", "mine"));

function supplyCard(supply) {
  const { boughtTonnes, maxTonnes } = supply;
  const offer = maxTonnes === undefined ? "" : `, of ${tonnes(maxTonnes)} on offer`;
  return card(
    "source",
    supply,
    boughtTonnes,
    boughtTonnes !== undefined && maxTonnes > 0 && bar(boughtTonnes / maxTonnes),
    html("p.faint", boughtTonnes === undefined ? "supply" : `bought${offer}`),
  );
}

function locationCard(location, units) {
  const { values, gauges, stockpile, closed, inTransitTonnes } = location;
  const grades = values.tonnes > 0 ? Object.keys(units).sort() : [];
  const missed = gauges.filter((one) => isTarget(one) && verdict(one)?.[0] === "bad");
  const notes = [closed && "closed", inTransitTonnes >= 1 && `${tonnes(inTransitTonnes)} on its way`].filter(
    Boolean,
  );
  return card(
    `${stockpile ? "pile" : "plant"}.${closed ? "closed" : ""}`,
    location,
    values.tonnes,
    gauges.filter((one) => !isTarget(one)).map((one) => capacity(one, values, units)),
    grades.length > 0 &&
      html(
        "p.grades",
        grades.map((name) => grade(name, own(values, name), units)),
      ),
    missed.map((one) => html("p.bad", `${verdict(one)[1]}: ${one.name}`)),
    notes.length > 0 && html("p.faint", notes.join(" · ")),
  );
}

const grade = (name, value, units) => [
  html("span", html("span.faint", `${name}\u00a0`), measured(rounded(value), units[name])),
  " ",
];

function capacity(gauge, values, units) {
  const { name, soFar, atMost } = gauge;
  const most = measured(atMost, unitOf(name, units));
  const isLife = gauge.kind === "GAUGE_KIND_LIFE_CAPACITY";
  const what = [name !== "tonnes" && name, isLife && "for life"].filter(Boolean).join(" ");
  if (soFar === undefined) return html("p.faint", `capacity ${most} ${what}`);
  const part = atMost > 0 ? soFar / atMost : 1;
  // Reclaim frees a stockpile's room only in the next period, so more may be taken than lies there.
  const hasReclaim = !what && soFar - values.tonnes >= 1;
  const found = verdict(gauge);
  return html(
    `div.capacity.${found?.[0] ?? ""}`,
    bar(part),
    html("span.faint", `${share(part)} of ${most} ${hasReclaim ? "with reclaim" : what}`),
    tag(found),
  );
}

function paths(links, cards, origin) {
  const edge = (key, side) => {
    const box = cards.get(key).getBoundingClientRect();
    return [box[side] - origin.left, box.top + box.height / 2 - origin.top];
  };
  return links.map(({ from, to, isIdle }) => {
    const [[x1, y1], [x2, y2]] = [edge(from, "right"), edge(to, "left")];
    const middle = (x1 + x2) / 2;
    const through = cards.get(to).matches(".lane") ? `H${edge(to, "right")[0]}` : "";
    return svg("path", {
      class: isIdle ? "idle" : "",
      d: `M${x1} ${y1}C${middle} ${y1} ${middle} ${y2} ${x2} ${y2}${through}`,
    });
  });
}
