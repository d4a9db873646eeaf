// Signing in, choosing the view, and keeping it current.

import { get, isSignedIn, signIn, signOut } from "./api.js";
import { showCluster } from "./cluster.js";
import { byId, on, show } from "./dom.js";
import { clock } from "./format.js";
import { followCluster, showObjects } from "./objects.js";
import { showRepair, wireControls } from "./repair.js";

const POLL_MS = 1000;

let newestPoll = 0;
let pollTimer;
let answeredAt;

async function poll() {
  clearTimeout(pollTimer);
  const mine = ++newestPoll;
  try {
    const status = await get("api/status");
    if (mine !== newestPoll) return;
    answeredAt = Date.now();
    showTrouble(null);
    showCluster(status);
    showRepair(status);
    await followCluster(status);
  } catch (error) {
    if (mine === newestPoll && error.status !== 401) showTrouble(error);
  }
  if (mine === newestPoll && !document.hidden) pollTimer = setTimeout(poll, POLL_MS);
}

/** An old "healthy" must never pass for a current one. */
function showTrouble(error) {
  const age = answeredAt ? `No news of the cluster since ${clock(answeredAt)}` : "No news of the cluster";
  show(byId("stale"), error && `${age}: ${error.message}`);
  byId("cluster").classList.toggle("stale", error !== null);
}

function route(event) {
  const place = new URLSearchParams(location.hash.slice(1));
  const view = place.get("view") === "objects" ? "objects" : "cluster";
  for (const name of ["cluster", "objects"]) {
    byId(name).hidden = name !== view;
    byId(`to-${name}`).ariaCurrent = name === view ? "page" : null;
  }
  if (view === "objects") showObjects(place, { moveFocus: event !== undefined });
}

function enter() {
  byId("sign-in").hidden = true;
  byId("signed-in").hidden = false;
  on("sign-out", "click", signOut);
  wireControls(poll);
  addEventListener("hashchange", route);
  addEventListener("storage", () => isSignedIn() || location.reload());
  document.addEventListener("visibilitychange", () => document.hidden || poll());
  route();
  poll();
}

function askForKeys() {
  const form = document.querySelector("#sign-in form");
  byId("sign-in").hidden = false;
  form.access.focus();
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      await signIn(form.access.value.trim(), form.secret.value.trim());
    } catch (error) {
      show(byId("sign-in-error"), error.status === 401 ? "That is not this cluster's key pair." : error.message);
      return;
    }
    form.reset();
    if (byId("signed-in").hidden) enter();
  });
}

if (isSignedIn()) enter();
else askForKeys();
