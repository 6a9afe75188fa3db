// Text only ever reaches the page as text nodes, so no name or note can become markup.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// An element with one `data-` attribute.
export function marked(tag, key, name, ...children) {
  const made = element(tag, {}, ...children);
  made.dataset[key] = name;
  return made;
}

export function row(tag, texts, properties = {}) {
  const cell = (text) => (text instanceof Node ? text : element(tag, {}, text));
  return element("tr", properties, ...texts.map(cell));
}

export function write(selector, text) {
  for (const each of document.querySelectorAll(selector)) {
    if (each.textContent !== text) each.textContent = text;
  }
}

const shown = new WeakMap();

// Rebuild an element's children only if what they show has changed.
export function fill(target, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  target.replaceChildren(...build(data));
}

export function clock(seconds) {
  const two = (n) => String(Math.floor(n)).padStart(2, "0");
  const hours = seconds >= 3600 ? `${Math.floor(seconds / 3600)}:` : "";
  return `${hours}${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

// The page's own query carries the token, if there is one.
export async function call(path, body) {
  const headers = { "Content-Type": "application/json" };
  const post = body && { method: "POST", headers, body: JSON.stringify(body) };
  const signal = AbortSignal.timeout(30000);
  const response = await fetch(path + location.search, { ...post, signal });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
