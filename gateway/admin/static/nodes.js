// What the picture and the table both say about a node.

import { naturally } from "./format.js";

export const inOrder = (nodes) => nodes.toSorted((a, b) => naturally(a.rack, b.rack) || naturally(a.id, b.id));

/** The share of its space that is gone, to shards or to anything else on its file system. */
export const fill = (node) =>
  node.state === "up" && node.capacity_bytes > 0 ? Math.max(0, 1 - node.free_bytes / node.capacity_bytes) : 0;

/** A tone and a word. */
export function condition(node) {
  if (node.state !== "up") return [node.state === "blank" ? "warn" : "bad", node.state];
  if (node.draining) return ["warn", "draining"];
  return node.full ? ["warn", "full"] : ["good", "up"];
}
