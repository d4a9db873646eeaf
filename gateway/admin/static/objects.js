// Buckets, the objects under a prefix, and one object.

import { address, call, get } from "./api.js";
import { byId, html, icon, literal, notify, on, show, terms } from "./dom.js";
import { bytes, moment, number } from "./format.js";
import { link } from "./places.js";
import { showShards } from "./shards.js";
import { upload } from "./upload.js";

let here = { bucket: "", prefix: "", after: "", key: "" };
let uploadLimit = Infinity;
let placement = "";

export async function showObjects(query, { moveFocus }) {
  const place = Object.fromEntries(Object.keys(here).map((name) => [name, query.get(name) ?? ""]));
  here = place;
  await load(place);
  // The link that was followed is gone, and the keyboard must not fall back to the top of the page.
  if (moveFocus && place === here && place.bucket) byId("path").focus();
}

/** Redraw the shard map when shards may have changed their state or their place. */
export async function followCluster({ nodes, missing_shards: missing, repair: { totals } }) {
  const now = JSON.stringify([nodes.map((node) => node.state), missing, totals.shards_rebuilt, totals.shards_moved]);
  if (now === placement || byId("objects").hidden || !here.key) return;
  placement = now;
  await load(here);
}

async function load(place) {
  let draw;
  try {
    const { buckets, max_upload_bytes: limit } = await get("dashboard/buckets");
    uploadLimit = limit;
    if (place === here) showBuckets(buckets);
    if (place.key) draw = await loadObject(place);
    else if (place.bucket) draw = await loadListing(place);
    else draw = () => say(buckets.length ? "Choose a bucket." : "There are no buckets yet. Create one to begin.");
  } catch (error) {
    draw = () => say(error.message);
  }
  if (place !== here) return;
  show(byId("path"), path(place));
  draw();
}

function reveal(...ids) {
  for (const id of ["nothing", "listing", "object", "upload", "download"]) byId(id).hidden = !ids.includes(id);
}

function say(text, ...alsoShown) {
  show(byId("nothing"), literal(text));
  reveal("nothing", ...alsoShown);
}

function showBuckets(names) {
  const item = (bucket) =>
    html("a", { href: link({ bucket }), "aria-current": bucket === here.bucket ? "true" : null }, icon("bucket"), literal(bucket));
  show(byId("buckets"), names.map((bucket) => html("li", {}, item(bucket))));
}

function path({ bucket, prefix, key }) {
  if (!bucket) return "Objects";
  let reached = "";
  const steps = [[bucket, { bucket }]];
  for (const step of (key || prefix).match(/[^/]*\/|[^/]+/g) ?? []) {
    reached += step;
    steps.push([step.replace(/(?<=.)\/$/s, ""), { bucket, prefix: reached }]);
  }
  return steps.flatMap(([name, place], at) =>
    at === steps.length - 1
      ? literal(name)
      : [html("a", { href: link(place) }, literal(name)), html("span", { class: "slash" }, "/")],
  );
}

async function loadListing({ bucket, prefix, after }) {
  const listing = await get("dashboard/objects", { bucket, prefix, after });
  const row = (kind, name, place, size, modified) =>
    html(
      "tr",
      {},
      html("td", {}, html("a", { href: link({ bucket, ...place }) }, icon(kind), literal(name.slice(prefix.length) || name))),
      html("td", { class: "number" }, size),
      html("td", { class: "number wide" }, modified),
    );
  const rows = [
    ...listing.prefixes.map((name) => row("folder", name, { prefix: name }, "", "")),
    ...listing.entries.map(({ key, size, modified_ms: ms }) => row("file", key, { key }, bytes(size), moment(ms))),
  ];
  return () => {
    if (rows.length === 0) return say("Nothing is stored here.", "upload");
    show(byId("entries"), rows);
    byId("next-page").hidden = listing.next_after === null;
    byId("next-page").href = link({ bucket, prefix, after: listing.next_after });
    reveal("listing", "upload");
  };
}

async function loadObject({ bucket, key }) {
  const [object, blobs] = await Promise.all(["dashboard/object", "api/shards"].map((route) => get(route, { bucket, key })));
  const attributes = [
    ["Size", object.size < 1000 ? bytes(object.size) : `${bytes(object.size)} (${number(object.size)} bytes)`],
    ["Modified", moment(object.modified_ms)],
    ["ETag", object.etag],
    ["Code", object.code],
    ...Object.entries(object.headers),
    ...Object.entries(object.tags).map(([name, value]) => [`Tag ${name}`, value]),
  ];
  return () => {
    show(byId("attributes"), terms(attributes.map((pair) => pair.map(literal))));
    showShards(blobs);
    reveal("object", "download");
  };
}

on("new-bucket", "submit", async ({ target: form }) => {
  const bucket = form.bucket.value.trim();
  await call("POST", address("dashboard/buckets", { bucket }));
  form.reset();
  location.hash = link({ bucket });
  notify("good", `Created ${bucket}.`);
});

on("upload", "click", () => byId("files").click());

on("files", "change", async ({ target: input }) => {
  const files = [...input.files];
  input.value = "";
  try {
    await upload(files, here, uploadLimit);
  } finally {
    await load(here);
  }
});

on("download", "click", async () => {
  const object = { bucket: here.bucket, key: here.key };
  const { ticket } = await call("POST", address("dashboard/tickets", object));
  html("a", { href: address("dashboard/download", { ...object, ticket }), download: "" }).click();
});
