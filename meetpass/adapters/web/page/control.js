// Sending disturbances. The token stays in its field, and is stored nowhere.

import { ask, byId, fill, make, say } from "./dom.js";

const choices = (form) => byId(form).elements.what;
let nowS = 0;

async function send(disturbance) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${byId("token").value.trim()}` };
  try {
    const response = await ask("api/disturbances", { method: "POST", headers, body: JSON.stringify(disturbance) });
    say("refusal", response.ok ? null : `Refused: ${(await response.json()).error}`);
  } catch {
    say("refusal", "No answer came. See in the list whether it was taken.");
  }
}

export const clearButton = (id) => make("button", { onclick: () => send({ id, kind: "clear" }) }, "Clear");

export function setControl({ control, sections }) {
  byId("control").hidden = control === "off";
  byId("token").hidden = control !== "token";
  byId("block").hidden = !sections.length;
  offer("block", "Section", sections.map((section) => [section.join(" – "), { section }]));
}

export function showControl({ trains, now_s }) {
  nowS = now_s;
  if (document.activeElement === choices("delay")) return;
  offer("delay", "Train", trains.map(({ id, date }) => [id, { train: id, date }]));
}

// A choice that is gone leaves none, so that no other train is delayed by mistake.
function offer(form, prompt, options) {
  const chosen = choices(form).value;
  fill(choices(form), options, () => [
    new Option(`${prompt}…`, ""),
    ...options.map(([name, fields]) => new Option(name, JSON.stringify(fields), false, JSON.stringify(fields) === chosen)),
  ]);
}

function onSubmit(form, fieldsFor) {
  byId(form).onsubmit = (event) => {
    event.preventDefault();
    send({ ...JSON.parse(choices(form).value), ...fieldsFor(60 * byId(form).elements.minutes.valueAsNumber) });
  };
}

onSubmit("delay", (seconds) => ({ kind: "delay", seconds }));
onSubmit("block", (seconds) => ({ kind: "blockage", until: nowS + seconds }));
