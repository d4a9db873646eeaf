// Racks as rings of nodes, with an arrow for each flow of helper data.

import { byId, html, show, svg } from "./dom.js";
import { bytes, count, percent, sum } from "./format.js";
import { condition, fill, inOrder } from "./nodes.js";

const LARGE_RACK = 10;
const MANY_FLOWS = 12;
const ARROW_GAP_PX = 15;

let flows = [];
const lines = new Map();

export function showPicture({ nodes, repair }) {
  const rackOf = new Map(nodes.map((node) => [node.id, node.rack]));
  flows = repair.flows
    .filter((flow) => flow.bytes > 0 && flow.source !== flow.target)
    .map((flow) => ({ ...flow, across: rackOf.get(flow.source) !== rackOf.get(flow.target) }));
  const racks = Map.groupBy(inOrder(nodes), (node) => node.rack);
  show(byId("racks"), [...racks].map(([name, members]) => rack(name, members)));
  byId("gateway").hidden = !flows.some((flow) => flow.source === "gateway" || flow.target === "gateway");
  byId("picture").classList.toggle("paused", repair.controls.paused);
  show(byId("flow-summary"), summary());
  drawFlows();
}

function summary() {
  if (flows.length === 0) return "No helper data is moving.";
  const helpers = new Set(flows.map((flow) => flow.source));
  const targets = [...new Set(flows.map((flow) => flow.target))];
  const across = sum(flows.filter((flow) => flow.across).map((flow) => flow.bytes));
  return (
    `In the last few seconds ${count(helpers.size, "helper")} sent ${bytes(sum(flows.map((flow) => flow.bytes)))} ` +
    `to ${targets.length > 3 ? count(targets.length, "node") : targets.sort().join(", ")}. ` +
    `${across ? bytes(across) : "None"} of it left its rack.`
  );
}

function rack(name, members) {
  // In per cent of the ring's box: as large as leaves a gap between neighbours.
  const size = Math.min(21, 160 / members.length);
  const radius = members.length === 1 ? 0 : 49 - size / 2;
  const discs = members.map((node, at) => {
    const angle = (2 * Math.PI * at) / members.length;
    const [x, y] = [50 + radius * Math.sin(angle), 50 - radius * Math.cos(angle)];
    return disc(node, { "--x": `${x}%`, "--y": `${y}%`, "--size": `${size}%` });
  });
  const up = members.filter((node) => node.state === "up").length;
  return html(
    "div",
    { class: members.length > LARGE_RACK ? "rack large" : "rack" },
    html("div", { class: "rack-name" }, `Rack ${name}`, html("small", {}, `${up} of ${members.length} up`)),
    html("div", { class: "ring" }, discs),
  );
}

function disc(node, position) {
  let [look, word] = condition(node);
  const sent = sum(flows.filter((flow) => flow.source === node.id).map((flow) => flow.bytes));
  if (node.state !== "up") look += " away";
  else if (flows.some((flow) => flow.target === node.id)) [look, word] = ["busy", "healing"];
  else if (word === "up") [look, word] = sent ? ["helper", bytes(sent)] : ["", percent(fill(node))];
  return html(
    "div",
    { class: `node ${look}`, "data-node": node.id, title: node.id, "--share": fill(node), ...position },
    html("b", {}, node.id),
    html("small", {}, word),
  );
}

/** Where the layout has put each node, in the picture's pixels. */
function measure() {
  const origin = byId("picture").getBoundingClientRect();
  const circle = (element) => {
    const box = element.getBoundingClientRect();
    return { x: box.x - origin.x + box.width / 2, y: box.y - origin.y + box.height / 2, radius: box.height / 2 };
  };
  const discs = [...byId("racks").querySelectorAll(".node")].map((element) => [
    element.dataset.node,
    { ...circle(element), hub: circle(element.parentNode) },
  ]);
  const gateway = circle(byId("gateway"));
  return new Map([["gateway", { ...gateway, hub: { x: gateway.x, y: gateway.y - 80 } }], ...discs]);
}

const between = (a, b, share) => ({ x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });

const distance = (a, b) => Math.hypot(b.x - a.x, b.y - a.y);

const toward = (a, b, pixels) => between(a, b, pixels / (distance(a, b) || 1));

/** A curve that bows toward the middle of the ring, and so clears the nodes between its ends. */
function route(source, target, across) {
  const neighbours = distance(source, target) < 4.5 * source.radius;
  const pull = across ? 0.5 : neighbours ? 0 : 0.25;
  const first = between(between(source, target, 0.35), source.hub, pull);
  const second = between(between(target, source, 0.35), target.hub, pull);
  const start = toward(source, first, source.radius);
  const end = toward(target, second, target.radius + ARROW_GAP_PX);
  const via = pull ? `C ${first.x} ${first.y} ${second.x} ${second.y}` : "L";
  return `M ${start.x} ${start.y} ${via} ${end.x} ${end.y}`;
}

/** Lines are changed in place, since a new one would restart its animation. */
function drawFlows() {
  const places = measure();
  const drawn = flows.filter((flow) => places.has(flow.source) && places.has(flow.target));
  const most = Math.max(...drawn.map((flow) => flow.bytes));
  const widest = drawn.length > MANY_FLOWS ? 3.5 : 5;
  const unused = new Set(lines.keys());
  for (const flow of drawn) {
    const name = `${flow.source}>${flow.target}`;
    if (!unused.delete(name)) {
      const paths = ["track", "data"].map((part) => svg("path", { class: part }));
      lines.set(name, svg("g", { class: flow.across ? "flow across" : "flow", "data-flow": name }, paths));
      byId("flow-lines").append(lines.get(name));
    }
    const line = lines.get(name);
    line.style.setProperty("--width", `${1.5 + ((widest - 1.5) * flow.bytes) / most}px`);
    const shape = route(places.get(flow.source), places.get(flow.target), flow.across);
    for (const path of line.children) path.setAttribute("d", shape);
  }
  for (const name of unused) {
    lines.get(name).remove();
    lines.delete(name);
  }
}

new ResizeObserver(drawFlows).observe(byId("picture"));
