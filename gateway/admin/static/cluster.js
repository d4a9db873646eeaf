// How safe the data is, and the table of nodes.

import { badge, bar, byId, html, literal, show, terms } from "./dom.js";
import { bytes, count, naturally, number, percent } from "./format.js";
import { condition, fill, inOrder } from "./nodes.js";
import { showPicture } from "./picture.js";
import { link } from "./places.js";

const STATES = { healthy: ["good", "Healthy"], degraded: ["warn", "Degraded"], damaged: ["bad", "Damaged"] };

export function showCluster(status) {
  const [tone, word] = STATES[status.state];
  document.title = `${word} · regenstore`;
  show(byId("state"), badge(tone, word));
  show(byId("summary"), status.summary);
  show(byId("facts"), terms(facts(status)));
  show(byId("warnings"), status.warnings.map((text) => html("p", { class: "note warn" }, text)), damaged(status));
  show(byId("nodes"), inOrder(status.nodes).map((node) => row(node, status.repair.flows)));
  showPicture(status);
}

function facts(status) {
  const margin = (nodes, already) => (nodes < 0 ? already : nodes === 0 ? "no more losses" : `any ${count(nodes, "more node")}`);
  return [
    ["Objects", number(status.objects)],
    ["Data", bytes(status.object_bytes)],
    ["Default code", status.code],
    ["Missing shards", number(status.missing_shards)],
    ["Reads can lose", margin(status.can_lose_for_reads, "some fail now")],
    ["Writes can lose", margin(status.can_lose_for_writes, "refused now")],
    ["Survives a lost rack", status.can_lose_rack ? "yes" : "no"],
  ];
}

function damaged({ damaged_objects: names }) {
  if (names.length === 0) return null;
  const items = names.slice(0, 10).map((name) => {
    const slash = name.indexOf("/");
    const href = link({ bucket: name.slice(0, slash), key: name.slice(slash + 1) });
    return html("li", {}, html("a", { href }, literal(name)));
  });
  const more = names.length > items.length && html("li", {}, "and more, which ", html("code", {}, "regenstore status --json"), " names");
  return html("div", { class: "note bad" }, html("b", {}, "Unreadable now"), html("ul", {}, items, more));
}

const space = (node) => [
  percent(fill(node)),
  html("span", { class: "wide" }, ` of ${bytes(node.capacity_bytes)}`),
  bar(fill(node)),
];

function row(node, flows) {
  const up = node.state === "up";
  const sent = flows.filter((flow) => flow.source === node.id).toSorted((a, b) => naturally(a.target, b.target));
  return html(
    "tr",
    { "data-node": node.id },
    html("th", { scope: "row", title: node.url }, node.id),
    html("td", { class: "wide" }, node.rack),
    html("td", {}, badge(...condition(node)), html("p", { class: "quiet" }, node.detail)),
    html("td", {}, up ? space(node) : "–"),
    html("td", { class: "number wide" }, up ? number(node.shards) : "–"),
    html("td", { class: "number wide" }, up ? bytes(node.stored_bytes) : "–"),
    html("td", {}, sent.map((flow) => `${bytes(flow.bytes)} to ${flow.target}`).join(", ") || "–"),
  );
}
