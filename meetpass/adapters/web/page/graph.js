// The daemon makes the drawings. This chooses the view, and asks for them.

import { byId, get, make } from "./dom.js";
import { restoreFocus } from "./hover.js";

const SPANS_MIN = [10, 20, 30, 60, 90, 120, 180, 240, 360, 720, 1440];
const WHEEL_STEP = 60;

const box = byId("graph");
const view = { zoom: 4, fromS: null, preview: null }; // with no start, it follows the clock
let nowS = null;
let version = "";

const spanS = () => 60 * SPANS_MIN[view.zoom];
const fromS = () => view.fromS ?? nowS - (nowS % 10) - spanS() / 4;

// It gives a function that keeps a box up to date, with one request at a time.
function drawer(node, pathOf) {
  let drawn = null;
  let isBusy = false;
  return async function update() {
    const key = `${pathOf()} ${version}`;
    if (isBusy || key === drawn) return;
    isBusy = true;
    try {
      const markup = await (await get(pathOf())).text();
      node.replaceChildren(new DOMParser().parseFromString(markup, "image/svg+xml").documentElement);
      node.classList.remove("stale");
      drawn = key;
      restoreFocus();
    } catch {
      node.classList.add("stale"); // the next update tries again
      return;
    } finally {
      isBusy = false;
    }
    update();
  };
}

const drawTracks = drawer(byId("tracks"), () =>
  `page/tracks?${new URLSearchParams({ line: byId("line").value, width: Math.max(300, byId("tracks").clientWidth) })}`);

const drawGraph = drawer(box, () => {
  const size = { width: Math.max(300, box.clientWidth), height: Math.max(200, box.clientHeight) };
  const query = new URLSearchParams({ line: byId("line").value, from_s: Math.round(fromS()), span_s: spanS(), ...size });
  if (byId("view").value) query.set("station", byId("view").value);
  if (view.preview) query.set("preview", view.preview);
  return `page/graph?${query}`;
});

export function setArea({ lines, stations }) {
  const chosen = byId("line").selectedOptions[0]?.text ?? new URLSearchParams(location.search).get("line");
  const station = byId("view").value;
  byId("line").replaceChildren(...lines.map((name, number) => new Option(name, number, false, name === chosen)));
  byId("view").replaceChildren(new Option("Train graph", ""), ...stations.map(([id]) => new Option(`Platforms at ${id}`, id, false, id === station)));
  for (const id of ["line", "tools", "legend", "tracks"]) byId(id).hidden = !lines.length;
  if (!lines.length) box.replaceChildren(make("p", {}, "A DISPLIB problem has no stations to draw."));
  version = "";
}

export function showDrawings(timeS, planVersion) {
  nowS = timeS;
  version = `${planVersion} ${Math.floor(nowS / 10)}`;
  redraw();
}

export function drawPreview(name) {
  view.preview = name;
  redraw();
}

function redraw() {
  if (nowS === null || !byId("line").length) return;
  byId("span").value = spanS() % 3600 ? `${spanS() / 60} min` : `${spanS() / 3600} h`;
  byId("follow").ariaPressed = view.fromS === null;
  drawTracks();
  drawGraph();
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
byId("view").onchange = redraw;
byId("tracks").onclick = ({ target }) => {
  const station = target.closest(".station")?.dataset.station;
  if (station) byId("view").value = byId("view").value === station ? "" : station;
  redraw();
};
box.onkeydown = (event) => {
  const id = { ArrowLeft: "earlier", ArrowRight: "later", "+": "in", "=": "in", "-": "out", 0: "follow" }[event.key];
  if (id && !(event.ctrlKey || event.metaKey || event.altKey)) byId(id).click();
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
