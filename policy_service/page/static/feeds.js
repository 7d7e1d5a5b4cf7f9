// Each plant's feed against its limits, and the site's. A stockpile is here only for its targets.

import { byId, html, redraw } from "./elements.js";
import { gaugeRow, isTarget } from "./gauges.js";
import { tonnes } from "./words.js";

const MOST_ROOMY = 4; // gauges that fit a wall display's panel at three lines each

export function showFeeds({ locations, siteGauges, units, period, steering }) {
  const groups = locations
    .map((one) => ({ ...one, gauges: one.stockpile ? one.gauges.filter(isTarget) : one.gauges }))
    .concat({ name: "The whole site", gauges: siteGauges, values: {}, heading: {} })
    .filter((one) => one.gauges.length);
  byId("feeds").classList.toggle("roomy", groups.flatMap((one) => one.gauges).length <= MOST_ROOMY);
  redraw("feeds", [groups, units, period, steering], () => {
    if (!period) return html("p.faint", "The limits depend on the period, which is not known.");
    if (!groups.length) return html("p.faint", "No plant has a target or a capacity in this period.");
    return [
      groups.map((one) => group(one, units)),
      !steering && html("p.faint", "Where a feed is heading is known only while steering."),
    ];
  });
}

function group({ name, gauges, values }, units) {
  return html(
    "section.feed",
    html("h3.line", html("span", name), values.tonnes !== undefined && html("span", tonnes(values.tonnes))),
    gauges.map((one) => gaugeRow(one, units)),
  );
}
