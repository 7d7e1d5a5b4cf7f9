// The latest loads, or those of the block that is searched for.

import { call, explain } from "./calls.js";
import { byId, erase, html, redraw } from "./elements.js";
import { tag } from "./gauges.js";
import { hasLedger } from "./status.js";
import { clock, tonnes } from "./words.js";

const MOST_FOUND = 200; // more trucks than a block fills
const COLUMNS = ["Time", "Block", "Material", "Sent to", "Load", "Notes"];
const MARKS = [
  ["bad", "✕", "mis-tipped", (one) => one.mistipped],
  ["warn", "◆", "unusual", (one) => one.answer.unusual],
  ["warn", "▲", "warned", (one) => one.answer.warnings.length > 0],
];
let latest = null; // the last overview
let search = null; // the one that is shown, in place of the latest loads

export function showLoads(overview) {
  latest = overview;
  byId("search").hidden = !hasLedger(overview);
  if (search) return;
  const none = hasLedger(overview) ? "No loads to show." : "Loads are not kept without a ledger.";
  show("Latest loads", overview.decisions, overview.decisions.length ? "" : none);
}

export function clearLoads() {
  latest = search = null;
  byId("search").reset();
  erase("loads", "loads-title");
}

async function find(blockId) {
  const ownSearch = (search = blockId ? { blockId } : null);
  if (!search) return showLoads(latest);
  let decisions = [];
  let note;
  try {
    const page = await call(
      `v1/decisions?${new URLSearchParams({ block_id: blockId, page_size: MOST_FOUND })}`,
    );
    decisions = page.decisions;
    note = page.nextPageToken
      ? `These are its latest ${decisions.length}.`
      : decisions.length
        ? ""
        : "It has no loads.";
  } catch (error) {
    note = explain(error);
  }
  if (ownSearch !== search) return;
  show(
    `Block ${blockId} at ${clock(new Date())}`,
    decisions,
    `${note} Empty the search for the latest loads.`,
  );
}

function show(title, decisions, note) {
  // A marked load may lie further down than a wall display shows.
  const counts = MARKS.map(([tone, sign, word, applies]) => [
    tone,
    sign,
    word,
    decisions.filter(applies).length,
  ]);
  redraw("loads-title", [title, counts], () => [
    title,
    counts.map(
      ([tone, sign, word, count]) => count > 0 && html("small", tag([tone, `${sign} ${count} ${word}`])),
    ),
  ]);
  redraw("loads", [decisions, note, new Date().toDateString()], () => [
    decisions.length > 0 &&
      html(
        "table",
        html(
          "thead",
          html(
            "tr",
            COLUMNS.map((name) => html("th", name)),
          ),
        ),
        decisions.map(rows),
      ),
    note && html("p.faint", note),
  ]);
}

function rows({ time, request, answer, tipped, mistipped, supersededBy, tonnes: weight }) {
  const notes = [
    mistipped && ["bad", `✕ mis-tipped at ${tipped}`],
    answer.unusual && ["warn", "◆ unusual"],
    answer.warnings.length > 0 && ["warn", "▲ warned"],
    answer.full.length > 0 && ["faint", `${answer.full.join(", ")} full`],
    supersededBy && ["faint", "replaced"],
    tipped && !mistipped && ["faint", "✓ tipped"],
  ].filter(Boolean);
  const cells = [
    clock(time),
    request.blockId || "–",
    answer.material,
    html("b", answer.destination),
    supersededBy ? "–" : tonnes(weight),
    notes.map((one) => [tag(one), " "]),
  ];
  const warning = (text) =>
    html("tr.warning", Object.assign(html("td.faint", text), { colSpan: COLUMNS.length }));
  return html(
    `tbody.${notes[0]?.[0] ?? ""}`,
    html(
      "tr",
      cells.map((one) => html("td", one)),
    ),
    answer.warnings.map(warning),
  );
}

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  find(byId("block").value.trim());
});
byId("block").addEventListener("input", (event) => {
  if (!event.target.value) find("");
});
