// Talking to the gateway. A session is a cookie together with a proof kept here (see access.py).

const PROOF = "x-regenstore-proof";
const PATIENCE_MS = 15000;
const NO_ANSWER = "The gateway does not answer.";

export const isSignedIn = () => localStorage.getItem(PROOF) !== null;

export const address = (path, query) => (query ? `${path}?${new URLSearchParams(query)}` : path);

function parsed(status, text) {
  if (status >= 200 && status < 300) return text ? JSON.parse(text) : null;
  let detail = `The gateway answered ${status}.`;
  try {
    detail = JSON.parse(text).detail ?? detail;
  } catch {
    // A proxy's error page.
  }
  if (status === 401 && isSignedIn()) forget();
  throw Object.assign(new Error(detail), { status });
}

/** XMLHttpRequest, because fetch cannot report an upload's progress. A File is streamed from disk. */
export async function call(method, path, { json, file, headers, signal, onProgress, patient } = {}) {
  const request = new XMLHttpRequest();
  request.open(method, path);
  request.timeout = patient ? 0 : PATIENCE_MS;
  request.setRequestHeader(PROOF, localStorage.getItem(PROOF) ?? "");
  if (json) request.setRequestHeader("content-type", "application/json");
  for (const [name, value] of Object.entries(headers ?? {})) request.setRequestHeader(name, value);
  if (onProgress) request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
  signal?.addEventListener("abort", () => request.abort());
  await new Promise((resolve, reject) => {
    request.onload = resolve;
    request.onerror = request.ontimeout = () => reject(new Error(NO_ANSWER));
    request.onabort = () => reject(new Error("Cancelled."));
    request.send(json ? JSON.stringify(json) : file);
  });
  return parsed(request.status, request.responseText);
}

export const get = (path, query) => call("GET", address(path, query));

export async function signIn(accessKey, secretKey) {
  const pair = String.fromCharCode(...new TextEncoder().encode(`${accessKey}:${secretKey}`));
  const { proof } = await call("POST", "dashboard/session", { headers: { authorization: `Basic ${btoa(pair)}` } });
  localStorage.setItem(PROOF, proof);
}

export async function signOut() {
  try {
    await call("DELETE", "dashboard/session");
  } finally {
    forget();
  }
}

/** Loading the page afresh leaves nothing of the cluster in it. */
function forget() {
  localStorage.removeItem(PROOF);
  location.reload();
}
