// The strip at the top: the period, steering, the policy and the ledger. Then the service's warnings.

import { html, redraw } from "./elements.js";
import { span } from "./words.js";

const LEDGER = {
  LEDGER_HEALTH_RECORDING: ["good", "✓ Recording", "Every answer is on disk"],
  LEDGER_HEALTH_FAILING: ["bad", "✕ Failing", "Answers go on, unrecorded"],
  LEDGER_HEALTH_ABSENT: ["", "○ None", "Started with --no-ledger"],
};
const NO_LEDGER = "Without a ledger there is no inventory, so stocks, feeds and loads cannot be shown.";

export const hasLedger = (overview) => overview.ledgerHealth !== "LEDGER_HEALTH_ABSENT";

export function showStatus(overview) {
  const tiles = [
    ["Period", ...period(overview)],
    ["Steering", ...steering(overview)],
    ["Policy", "", overview.policyVersion, `Trained ${span(overview.trainedAt, overview.time)} ago`],
    ["Ledger", ...LEDGER[overview.ledgerHealth]],
  ];
  redraw("status", tiles, () =>
    tiles.map(([name, tone, state, detail]) =>
      html(`div.${tone}`, html("dt", name), html("dd.state", state), html("dd.faint", detail)),
    ),
  );
  const notices = hasLedger(overview) ? overview.warnings : [NO_LEDGER, ...overview.warnings];
  redraw("notices", notices, () => notices.map((text) => html("p.notice", `▲ ${text}`)));
}

function period({ period, periods, periodLabel, periodEndsAt, time }) {
  if (!period) return ["", "Not known", "Each question gives its own"];
  const number = `${period} of ${periods}`;
  const end = periodEndsAt ? `Ends in ${span(time, periodEndsAt)}` : "Until a survey moves it on";
  return ["", periodLabel ? `${periodLabel} (${number})` : number, end];
}

function steering({ steering, steeringRequested, reason, replannedAt, time }) {
  if (steering)
    return ["good", "✓ Steering", replannedAt ? `Re-planned ${span(replannedAt, time)} ago` : reason];
  return steeringRequested ? ["bad", "✕ Not steering", reason] : ["", "○ Not steering", reason];
}
