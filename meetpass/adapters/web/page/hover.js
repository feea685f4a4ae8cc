// The train under the pointer stands out, or else the chosen one. In a drawing, its next calls are shown.

import { byId, clock, duration, get, make } from "./dom.js";

const MOST_CALLS = 14;

const tip = byId("tip");
let pointed = null;
let selected = null;
let now = "";

export function setNow(stamp) {
  now = stamp;
}

export function restoreFocus() {
  let isDrawn = false;
  for (const node of byId("graph").querySelectorAll("[data-train]")) {
    isDrawn = node.classList.toggle("chosen", node.dataset.train === (pointed ?? selected)) || isDrawn;
  }
  byId("graph").classList.toggle("focus", isDrawn && pointed !== null);
}

export function select(id) {
  selected = id;
  restoreFocus();
}

function advice(calls) {
  const blocks = calls.flatMap((call) => call.blocks ?? []).filter((block) => block.speed_kmh);
  return blocks.map((block) => `${block.speed_kmh} km/h in ${block.at}, from ${clock(block.enter)}`);
}

const time = (call, event) => clock(call[event]) + (call[`${event}_basis`] === "assumed" ? " assumed" : "");

async function describe(id, date) {
  tip.replaceChildren(make("b", {}, id));
  const train = await get(`page/train?${new URLSearchParams({ id, date })}`).then((r) => r.json(), () => null);
  if (pointed !== id || train?.date !== date) return;
  const next = train.calls.findIndex((call) => Date.parse(call.departure ?? call.arrival) >= Date.parse(now));
  const calls = train.calls.slice(next < 0 ? -1 : Math.max(0, next - 1)).slice(0, MOST_CALLS);
  const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell ?? "")));
  tip.append(
    train.delay_s ? ` ends ${duration(train.delay_s)} late` : " is on time",
    train.hold ? `, and is held at ${train.hold.at}` : "",
    train.silent ? ". It has gone silent" : "",
    train.forms ? `. It forms ${train.forms.join(" and ")}` : "",
    train.missed_stops?.length ? `. It misses ${train.missed_stops.join(", ")}` : "",
    make("table", {}, row("th", ["Station", "Track", "Arr.", "Dep."]),
      ...calls.map((call) => row("td", [call.at, call.track, time(call, "arrival"), time(call, "departure")]))),
    ...advice(calls).map((text) => make("div", {}, text)),
  );
  place();
}

let pointer = { clientX: 0, clientY: 0 };
function place() {
  const { clientX, clientY } = pointer;
  const fitsRight = clientX + 16 + tip.offsetWidth < innerWidth;
  tip.style.left = `${Math.max(0, fitsRight ? clientX + 16 : clientX - 16 - tip.offsetWidth)}px`;
  tip.style.top = `${Math.max(0, Math.min(clientY + 12, innerHeight - tip.offsetHeight - 8))}px`;
}

addEventListener("pointermove", (event) => {
  const node = event.target.closest?.(".train, li[data-train]");
  const id = node?.dataset.train ?? null;
  pointer = event;
  tip.hidden = !node?.matches(".train");
  if (id !== pointed) {
    pointed = id;
    restoreFocus();
    if (!tip.hidden) describe(id, node.dataset.date);
  }
  place();
});
