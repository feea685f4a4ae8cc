// Text from the daemon only ever becomes text nodes.

const TIMEOUT_MS = 4000;

export const byId = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function say(id, text) {
  Object.assign(byId(id), { textContent: text ?? "", hidden: !text });
}

// A list is rebuilt only when its data has changed, so that a click on it is not lost.
const shown = new Map();
export function fill(node, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(node) !== text) node.replaceChildren(...build(data));
  shown.set(node, text);
}

// Times are shown on the railway's clock, not the browser's.
export const clock = (stamp) => (typeof stamp === "string" ? stamp.slice(11, 16) : stamp === null ? "" : `${stamp} s`);

export const duration = (seconds) => (seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`);

export const ask = (path, options) => fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });

export async function get(path) {
  const response = await ask(path);
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response;
}
