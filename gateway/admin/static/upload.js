// Uploading files, one after another.

import { address, call, get } from "./api.js";
import { byId, literal, notify, on, show } from "./dom.js";
import { bytes, count } from "./format.js";

let running = null;

export async function upload(files, { bucket, prefix }, limit) {
  if (running) throw new Error("Wait for the upload in progress, or cancel it.");
  const large = files.find((file) => file.size > limit);
  if (large) throw new Error(`${large.name} is over ${bytes(limit)}. Upload it with regenstore put or an S3 client.`);
  running = new AbortController();
  let stored = 0;
  try {
    for (const file of files) if (await send(file, { bucket, key: prefix + file.name })) stored++;
    if (stored) notify("good", `Uploaded ${count(stored, "file")}.`);
  } finally {
    running = null;
    byId("uploading").hidden = true;
  }
}

async function send(file, object) {
  try {
    const replace = await exists(object);
    if (replace && !confirm(`Replace ${object.key}?`)) return false;
    show(byId("upload-name"), literal(file.name));
    byId("upload-progress").value = 0;
    byId("uploading").hidden = false;
    running.signal.throwIfAborted();
    await call("PUT", address("dashboard/object", { ...object, replace }), {
      file,
      patient: true,
      signal: running.signal,
      onProgress: (share) => (byId("upload-progress").value = share || 0),
    });
    return true;
  } catch (error) {
    throw new Error(`The upload stopped at ${file.name}: ${error.message}`);
  }
}

async function exists(object) {
  try {
    return Boolean(await get("dashboard/object", object));
  } catch (error) {
    if (error.status === 404) return false;
    throw error;
  }
}

on("upload-cancel", "click", () => running?.abort(new Error("Cancelled.")));
addEventListener("beforeunload", (event) => running && event.preventDefault());
