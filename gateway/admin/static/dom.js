// Building the page. Strings only ever become text nodes: the page's policy forbids parsing HTML.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("--")) element.style.setProperty(name, value);
    else if (value !== null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

/** An element. Attributes named --like-this set CSS variables; null ones and false children are left out. */
export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const icon = (name) => svg("svg", { class: "icon", "aria-hidden": true }, svg("use", { href: `#icon-${name}` }));

/** A state as a colour, a shape and a word, so that any one of them is enough. */
export const badge = (tone, word) => html("span", { class: `badge ${tone}` }, icon(tone), word);

export const bar = (share) => html("span", { class: "bar" }, html("span", { "--share": share }));

export const terms = (pairs) =>
  pairs.map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value)));

/** A user's text, with the characters that would hide or reorder it spelt out. */
export const literal = (text) =>
  html("bdi", {}, text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`));

/** Replace the children that differ. The rest keep their focus and selection, and are not read out again. */
export function show(parent, ...children) {
  const wanted = html("div", {}, ...children);
  const [fresh, old] = [[...wanted.childNodes], [...parent.childNodes]];
  fresh.forEach((child, at) => {
    if (!old[at]) parent.append(child);
    else if (!old[at].isEqualNode(child)) old[at].replaceWith(child);
  });
  old.slice(fresh.length).forEach((child) => child.remove());
}

let noticeTimer;

/** Tell the outcome of an action. Good news goes by itself; bad news stays until dismissed. */
export function notify(tone, text) {
  const clear = () => byId("notice").replaceChildren();
  const dismiss = html("button", {}, "Dismiss");
  dismiss.addEventListener("click", clear);
  byId("notice").replaceChildren(html("p", { class: `note ${tone}` }, literal(text), dismiss));
  clearTimeout(noticeTimer);
  if (tone === "good") noticeTimer = setTimeout(clear, 8000);
}

/** Run `action` on an event, and show its error if it fails. */
export function on(id, type, action) {
  byId(id).addEventListener(type, async (event) => {
    event.preventDefault();
    try {
      await action(event);
    } catch (error) {
      if (error.status !== 401) notify("bad", error.message);
    }
  });
}
