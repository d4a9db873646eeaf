// Repair's progress, its traffic beside Reed-Solomon's, and its controls.

import { call } from "./api.js";
import { badge, bar, byId, html, notify, on, show, terms } from "./dom.js";
import { bytes, clock, count, duration, number } from "./format.js";

const RATES = [0, 2 ** 18, 2 ** 20, 2 ** 22, 2 ** 24, 2 ** 26, 2 ** 28];

let paused = false;

/** The gateway's totals never reset, so progress counts from when this page last saw nothing to do. */
let start = null;

export function showRepair({ repair, missing_shards: missing }) {
  const left = repair.bytes_left + repair.bytes_to_move;
  const total = repair.totals.bytes_rebuilt + repair.totals.bytes_moved;
  if (start === null || left === 0 || total < start.total) start = { total, time: Date.now() };
  const done = total - start.total;

  show(byId("phase"), badge(...phase(repair, left, missing)));
  show(byId("work"), work(repair, missing));
  Object.assign(byId("progress"), { hidden: left === 0, max: done + left || 1, value: done });
  show(byId("pace"), left > 0 && pace(repair, done));
  show(byId("comparison"), comparison(repair.totals));
  showControls(repair.controls);
}

function phase(repair, left, missing) {
  if (repair.controls.paused) return ["still", "Paused"];
  if (repair.active && left > 0) return ["busy", repair.shards_left > 0 ? "Repairing" : "Moving shards"];
  if (left > 0) return ["warn", repair.automatic ? "Queued" : "Waiting for you"];
  return missing > 0 ? ["warn", "Waiting for nodes"] : ["good", "Idle"];
}

function work(repair, missing) {
  const waiting = missing - repair.shards_left;
  const sentences = [
    repair.shards_left > 0 && `${count(repair.shards_left, "shard")} (${bytes(repair.bytes_left)}) to rebuild.`,
    repair.bytes_to_move > 0 && `${bytes(repair.bytes_to_move)} to move.`,
    waiting > 0 && `${count(waiting, "shard")} waiting for a node.`,
  ];
  return sentences.filter(Boolean).join(" ") || "Every shard is in its place.";
}

function pace(repair, done) {
  if (!repair.active && !repair.automatic) return "Automatic repair is off.";
  const moving = repair.active && !repair.controls.paused && repair.bytes_per_second > 0;
  const end = repair.seconds_left === null ? "" : `, ${duration(repair.seconds_left)} left`;
  return [
    html("span", {}, `${bytes(done)} since ${clock(start.time)}`),
    moving && html("span", {}, `${bytes(repair.bytes_per_second)}/s${end}`),
  ];
}

function comparison(totals) {
  const [sent, computed] = [totals.helper_bytes, totals.reed_solomon_bytes];
  if (sent === 0) return html("p", { class: "quiet" }, "Nothing has needed rebuilding yet.");
  const amount = (kind, label, size) =>
    html("div", { class: `amount ${kind}` }, label, html("b", {}, bytes(size)), bar(size / Math.max(sent, computed)));
  return [
    html("p", { id: "ratio" }, html("b", {}, `${Math.round((100 * sent) / computed)}%`), " of what Reed-Solomon would move"),
    amount("measured", "Helper data sent (measured)", sent),
    amount("computed", "Reed-Solomon (computed)", computed),
    html(
      "dl",
      { class: "totals" },
      terms([
        ["Shards rebuilt", number(totals.shards_rebuilt)],
        ["Bytes rebuilt", bytes(totals.bytes_rebuilt)],
        ["Sent between racks", bytes(totals.cross_rack_bytes)],
      ]),
    ),
  ];
}

function showControls(controls) {
  paused = controls.paused;
  show(byId("pause"), paused ? "Resume" : "Pause");
  const rates = [...new Set([...RATES, controls.bytes_per_second])].sort((a, b) => a - b);
  const select = byId("rate");
  // Touching an open list would move the user's choice.
  if (select.dataset.shown === String(controls.bytes_per_second)) return;
  show(select, rates.map((rate) => html("option", { value: rate }, rate ? `Up to ${bytes(rate)}/s` : "No rate limit")));
  select.value = select.dataset.shown = controls.bytes_per_second;
}

export function wireControls(refresh) {
  async function change(json) {
    try {
      await call("PUT", "api/repair/controls", { json });
    } finally {
      delete byId("rate").dataset.shown;
      refresh();
    }
  }
  on("pause", "click", () => change({ paused: !paused }));
  on("rate", "change", () => change({ bytes_per_second: Number(byId("rate").value) }));
  on("repair-now", "click", async ({ target: button }) => {
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    try {
      const report = await call("POST", "api/repair", { patient: true });
      const lost = report.unrepairable.length;
      const outcome = [`Rebuilt ${count(report.shards_rebuilt, "shard")}.`, lost && `${count(lost, "object")} could not be repaired.`, report.detail];
      notify(lost || report.waiting_shards ? "warn" : "good", outcome.filter(Boolean).join(" "));
    } finally {
      button.ariaDisabled = null;
    }
  });
}
