// The map of one object's shards: a row for each group, a tile for each shard.

import { badge, byId, html, on, show } from "./dom.js";
import { bytes, count } from "./format.js";

const TONES = { ok: "good", unreachable: "warn", missing: "bad" };

let blobs = [];

export function showShards(reports) {
  const select = byId("part");
  const chosen = reports[0]?.id === blobs[0]?.id ? select.selectedIndex : 0;
  blobs = reports;
  show(select, blobs.map((blob) => html("option", {}, `Part ${blob.part}${away(blob) ? `, ${away(blob)} away` : ""}`)));
  select.selectedIndex = chosen;
  select.hidden = blobs.length < 2;
  drawChosen();
}

const away = (blob) => blob.shards.filter((shard) => shard.state !== "ok").length;

function drawChosen() {
  const blob = blobs[byId("part").selectedIndex];
  if (!blob) return show(byId("shard-map"), html("p", { class: "quiet" }, "An empty object has no shards."));
  const { size, shards } = blob;
  const groups = Map.groupBy(shards, (shard) => shard.group);
  const caption =
    `${bytes(size)} as ${count(shards.length, "shard")} of ${bytes(shards[0].bytes)}. ` +
    (away(blob) ? `${shards.length - away(blob)} are within reach.` : "All are within reach.");
  show(byId("shard-map"), html("p", { class: "quiet" }, caption), [...groups].map(([index, members]) => group(index, members)));
}

function group(index, shards) {
  const racks = [...new Set(shards.map((shard) => shard.rack).filter(Boolean))].sort();
  const place = racks.length ? ` in rack${racks.length > 1 ? "s" : ""} ${racks.join(", ")}` : "";
  return html("div", { class: "group" }, html("h3", {}, `Group ${index}${place}`), html("ul", {}, shards.map(tile)));
}

function tile(shard) {
  const role = shard.holds_data ? "data" : "parity";
  return html(
    "li",
    { class: `shard ${role} ${shard.state === "ok" ? "" : `away ${TONES[shard.state]}`}` },
    html("span", {}, `Shard ${shard.index}, ${role}`),
    html("b", {}, shard.node ?? "no node"),
    badge(TONES[shard.state], shard.state),
  );
}

on("part", "change", drawChosen);
