// Show what the daemon pushes, and say plainly when it falls silent.

import { countDown, showAdvice } from "./advice.js";
import { setControl, setControlTime, showControl } from "./control.js";
import { byId, duration, get, say } from "./dom.js";
import { setArea, showDrawings } from "./graph.js";
import { setNow } from "./hover.js";
import "./keys.js";
import { showOptions } from "./options.js";
import { showPanel } from "./panel.js";
import { agePreview } from "./preview.js";
import { showWhy } from "./why.js";

const SILENT_MS = 4000;
const RETRY_MS = 1000;

let panel = null;
let heardMs = Date.now();

function show(update, area) {
  heardMs = Date.now();
  document.body.classList.remove("lost");
  byId("clock").textContent = typeof update.now === "string" ? update.now.slice(11, 19) : `${update.now} s`;
  say("age", update.age_s === null ? "–" : duration(update.age_s));
  say("alert", update.trouble && `The daemon is not ready: ${update.trouble}.`);
  say("warning", update.warning && `Warning: ${update.warning}.`);
  if (update.panel) {
    panel = update.panel;
    for (const part of [showPanel, showAdvice, showControl, showWhy]) part(panel, area);
  }
  const open = panel.plan?.advice.filter(({ tentative }) => !tentative).length;
  document.title = `${open ? `(${open}) ` : ""}${area.name} · meetpass`;
  setNow(update.now);
  for (const part of [countDown, setControlTime, agePreview]) part(update.now_s);
  showOptions(panel, area, update.now_s);
  showDrawings(update.now_s, `${panel.plan?.seq} ${update.offers}`);
}

// It ends when the stream breaks or has been silent for too long, and with true when the area's files have changed.
function follow(area) {
  return new Promise((resolve) => {
    const events = new EventSource("page/events");
    const end = (isReloaded) => {
      clearTimeout(timer);
      events.close();
      resolve(isReloaded === true);
    };
    let timer = setTimeout(end, SILENT_MS);
    events.onerror = end;
    events.onmessage = ({ data }) => {
      clearTimeout(timer);
      timer = setTimeout(end, SILENT_MS);
      const update = JSON.parse(data);
      if (update.edition === area.edition) show(update, area);
      else end(true);
    };
  });
}

for (;;) {
  const area = await get("page/area").then((response) => response.json()).catch(() => null); // it may come back with other files
  if (area) {
    byId("area").textContent = area.name;
    setArea(area);
    setControl(area);
    if (await follow(area)) continue;
  }
  document.title = "No connection · meetpass";
  document.body.classList.add("lost");
  say("alert", `No connection to the daemon for ${duration(Math.round((Date.now() - heardMs) / 1000))}. What is shown is out of date.`);
  await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
}
