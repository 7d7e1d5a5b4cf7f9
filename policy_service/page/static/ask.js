// "Where would this block go, and why?": a dry run of Assign, with the fields that GetPolicy lists.

import { call, explain } from "./calls.js";
import { byId, erase, fill, html } from "./elements.js";
import { tag } from "./gauges.js";
import { clock, figure, money } from "./words.js";

let version = null; // of the policy that the fields are for
let period; // the overview's, which a question is about unless it gives another
let fields = []; // each has its `control`, its `name` and the `part` of the request that it goes in
let turn = 0; // an answer to any but the latest question is dropped

export async function followPolicy(overview) {
  period = overview.period;
  if (overview.policyVersion !== version) {
    const ownTurn = turn;
    const policy = await call("v1/policy");
    if (ownTurn !== turn) return;
    version = policy.version;
    showFields(policy);
  }
  const { control } = fields.find((one) => one.name === "period" && !one.part);
  Object.assign(control, { placeholder: period ?? "", required: !period });
}

export function clearForm() {
  version = null;
  fields = [];
  turn += 1;
  erase("fields", "answer");
}

/** What has been typed is kept, through a change of mine or of policy. */
function showFields(policy) {
  const typed = new Map(fields.map((one) => [pathOf(one), one.control.value]));
  const mines = [...new Set(policy.materials.map((one) => one.mine))];
  const mine = mines.includes(typed.get("mine")) ? typed.get("mine") : mines[0];
  const choice = html(
    "select",
    mines.map((name) => new Option(name, name)),
  );
  choice.addEventListener("change", () => showFields(policy));
  typed.set("mine", mine);
  fields = [
    mines.length > 1 && { name: "mine", title: "Mine", control: choice },
    ...policy.inputs.filter((one) => one.mine === mine && one.name !== "block_id").map(inputField),
    { name: "block_id", title: "Block id", control: input({ maxLength: 256 }) },
    { name: "load_tonnes", title: "Load", unit: "t", control: input({ type: "number", step: "any" }) },
    { name: "period", title: "Period", control: input({ type: "number", min: 1, max: policy.periods }) },
  ].filter(Boolean);
  for (const one of fields) one.control.value = typed.get(pathOf(one)) ?? "";
  fill(
    byId("fields"),
    fields.map(({ title, unit, control }) =>
      html("label", html("span", title, unit && html("span.faint", ` ${unit}`)), control),
    ),
  );
}

const input = (properties) => Object.assign(html("input"), properties);
const pathOf = ({ part, name }) => (part ? `${part}.${name}` : name);

function inputField({ name, label, unit, trainedMin, trainedMax }) {
  const rough = (value) => figure(Number(value.toPrecision(2)));
  const placeholder = trainedMin === undefined ? "" : `${rough(trainedMin)}–${rough(trainedMax)}`;
  const control = input(label ? { maxLength: 256 } : { type: "number", step: "any", placeholder });
  return {
    part: label ? "labels" : "values",
    name,
    title: name,
    unit: name === "tonnes" ? "" : unit,
    control,
  };
}

function question() {
  const given = (part) =>
    Object.fromEntries(
      fields
        .filter((one) => one.part === part && one.control.value.trim())
        .map(({ name, control }) => [
          name,
          control.type === "number" ? control.valueAsNumber : control.value.trim(),
        ]),
    );
  return { period, ...given(undefined), values: given("values"), labels: given("labels"), dry_run: true };
}

async function ask() {
  const ownTurn = ++turn;
  let shown;
  let fault = "";
  try {
    shown = answerOf(await call("v1/assign", question()));
  } catch (error) {
    shown = html("p.bad", `✕ ${explain(error)}`);
    fault = error.field ?? "";
  }
  if (ownTurn !== turn) return;
  for (const one of fields)
    one.control.ariaInvalid = String(pathOf(one).toLowerCase() === fault.toLowerCase());
  fill(byId("answer"), shown).scrollIntoView({ block: "nearest" });
}

function answerOf({ destination, material, steered, unusual, worth, full, warnings, reasons }) {
  const note = (name) => (name === destination ? ["good", "✓ chosen"] : undefined);
  const candidate = ([name, value]) =>
    html(
      "tr",
      html("td", name, " ", tag(note(name)), " ", full.includes(name) && tag(["warn", "■ full"])),
      html("td.amount", money(value)),
    );
  const ranked = Object.entries(worth).sort(([, first], [, second]) => second - first);
  return [
    html("p.destination", `→ ${destination}`),
    html("p.faint", `${material}, by the ${steered ? "live plan" : "trained table"} at ${clock(new Date())}`),
    unusual && html("p.warn", "◆ Unusual: it is unlike the blocks that the policy was trained on."),
    full.length > 0 && html("p.warn", `■ No room at ${full.join(", ")}.`),
    warnings.map((text) => html("p.warn", `▲ ${text}`)),
    reasons.length > 0 &&
      html(
        "ul",
        reasons.map((text) => html("li", text)),
      ),
    html(
      "table",
      html("thead", html("tr", html("th", "Candidate"), html("th.amount", "Worth a tonne"))),
      html("tbody", ranked.map(candidate)),
    ),
  ];
}

byId("ask").addEventListener("submit", (event) => {
  event.preventDefault();
  ask();
});
