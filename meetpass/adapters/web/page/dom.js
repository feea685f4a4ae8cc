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

export const button = (text, onclick, properties = {}) => make("button", { type: "button", onclick, ...properties }, text);

// A node is rebuilt only when its data has changed, so that a click on it is not lost.
const shown = new WeakMap();
export function fill(node, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(node) !== text) node.replaceChildren(...build(data));
  shown.set(node, text);
}

// Each item keeps its node, and so the keyboard's focus. If the focused one goes, no other takes its place.
export function list(id, items, nothing, build, keyOf = JSON.stringify) {
  const node = byId(id);
  const known = new Map([...node.children].map((row) => [row.dataset.key, row]));
  const focused = node.contains(document.activeElement) ? document.activeElement : null;
  const focusedRow = focused?.closest("li");
  const rows = items.map((item) => {
    const row = known.get(keyOf(item)) ?? make("li", {});
    known.delete((row.dataset.key = keyOf(item)));
    fill(row, item, () => build(item, row));
    return row;
  });
  if (!rows.length && nothing) rows.push(known.get(undefined) ?? make("li", { className: "none" }, nothing));
  if (rows.length !== node.children.length || rows.some((row, index) => row !== node.children[index])) node.replaceChildren(...rows);
  if (focused && document.activeElement !== focused) {
    const again = focusedRow?.isConnected && (focusedRow.tabIndex < 0 ? focusedRow.querySelector("button") : focusedRow);
    (focused.isConnected ? focused : again || node).focus({ preventScroll: true });
  }
}

// The options are pairs of a text and a value. A choice that is gone leaves none, so that no other is taken by mistake.
export function offer(select, prompt, options) {
  const chosen = select.value;
  if (document.activeElement === select && select.length > 1) return;
  fill(select, [prompt, options], () => [
    new Option(prompt, ""),
    ...options.map(([text, value]) => new Option(text, value, false, value === chosen)),
  ]);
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

export const number = (value) => value.toLocaleString("en");
