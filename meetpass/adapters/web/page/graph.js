// The daemon draws the graph. This chooses the view, and asks for it.

import { byId, get, make } from "./dom.js";
import { restoreFocus } from "./hover.js";

const SPANS_MIN = [10, 20, 30, 60, 90, 120, 180, 240, 360, 720, 1440];
const WHEEL_STEP = 60;

const box = byId("graph");
const view = { zoom: 5, fromS: null }; // with no start, it follows the clock
let nowS = null;
let drawn = null;
let wanted = null;
let version = "";
let isBusy = false;

const spanS = () => 60 * SPANS_MIN[view.zoom];
const fromS = () => view.fromS ?? nowS - (nowS % 10) - spanS() / 4;

export function setLines(lines) {
  const chosen = byId("line").selectedOptions[0]?.text ?? new URLSearchParams(location.search).get("line");
  byId("line").replaceChildren(...lines.map((name, number) => new Option(name, number, false, name === chosen)));
  byId("tools").hidden = byId("legend").hidden = !lines.length;
  if (!lines.length) box.replaceChildren(make("p", {}, "A DISPLIB problem has no stations to draw."));
  drawn = null;
}

export function showGraph(panel) {
  nowS = panel.now_s;
  version = `${panel.plan?.seq} ${Math.floor(nowS / 10)} ${panel.offers}`;
  redraw();
}

async function redraw() {
  if (nowS === null || !byId("line").length) return;
  byId("span").value = spanS() < 3600 ? `${spanS() / 60} min` : `${spanS() / 3600} h`;
  byId("follow").ariaPressed = view.fromS === null;
  const size = { width: Math.max(300, box.clientWidth), height: Math.max(200, box.clientHeight) };
  wanted = new URLSearchParams({ line: byId("line").value, from_s: Math.round(fromS()), span_s: spanS(), ...size });
  const key = `${wanted} ${version}`;
  if (isBusy || key === drawn) return;
  isBusy = true;
  try {
    const markup = await (await get(`page/graph?${wanted}`)).text();
    box.replaceChildren(new DOMParser().parseFromString(markup, "image/svg+xml").documentElement);
    box.classList.remove("stale");
    drawn = key;
    restoreFocus();
  } catch {
    box.classList.add("stale"); // the next poll tries again
    return;
  } finally {
    isBusy = false;
  }
  redraw();
}

function axis() {
  const { left, right } = box.firstElementChild?.dataset ?? {};
  return { left: box.getBoundingClientRect().left + Number(left ?? 0), width: Number(right ?? 1) - Number(left ?? 0) };
}

function zoom(steps, share = 0.5) {
  const fixedS = fromS() + share * spanS();
  view.zoom = Math.min(Math.max(view.zoom + steps, 0), SPANS_MIN.length - 1);
  if (view.fromS !== null) view.fromS = fixedS - share * spanS();
  redraw();
}

function pan(share) {
  view.fromS = fromS() + share * spanS();
  redraw();
}

byId("in").onclick = () => zoom(-1);
byId("out").onclick = () => zoom(1);
byId("earlier").onclick = () => pan(-0.25);
byId("later").onclick = () => pan(0.25);
byId("follow").onclick = () => {
  view.fromS = null;
  redraw();
};
byId("line").onchange = ({ target }) => {
  history.replaceState(null, "", `?${new URLSearchParams({ line: target.selectedOptions[0].text })}`);
  redraw();
};
new ResizeObserver(redraw).observe(box);

let wheeled = 0;
box.addEventListener("wheel", (event) => {
  if (box.scrollHeight > box.clientHeight && !event.ctrlKey) return; // a long line scrolls instead
  event.preventDefault();
  wheeled += event.deltaY;
  if (Math.abs(wheeled) < WHEEL_STEP) return;
  zoom(Math.sign(wheeled), (event.clientX - axis().left) / axis().width);
  wheeled = 0;
}, { passive: false });

let draggedX = null;
box.onpointerdown = (event) => { draggedX = event.clientX; };
addEventListener("pointerup", () => { draggedX = null; });
addEventListener("pointercancel", () => { draggedX = null; });
addEventListener("pointermove", ({ clientX }) => {
  if (draggedX === null || Math.abs(clientX - draggedX) < 5) return;
  pan((draggedX - clientX) / axis().width);
  draggedX = clientX;
});
