// What can be done about a blockage. The daemon proposes, and the dispatcher adopts one or none.

import { button, byId, make, number, say } from "./dom.js";
import { preview } from "./preview.js";
import { send, solve } from "./sending.js";

const FRESH_S = 300;

let nowS = 0;
let askedS = 0;
let inForce = "";

function forget(why) {
  if (byId("options").childElementCount) say("options-note", why);
  byId("options").replaceChildren();
}

async function adopt({ disturbances }) {
  if (!(await send(disturbances, "options-note"))) return;
  forget();
  say("options-note", "Adopted. Each decision is listed under In force.");
}

function item(option) {
  const buttons = option.disturbances.length
    ? [button("What if", () => preview(option.disturbances, option.text, "options-note")), button("Adopt", () => adopt(option))]
    : [];
  return make("li", {}, make("p", {}, option.text), make("p", { className: "buttons" }, make("b", {}, `Cost ${number(option.cost)}`), ...buttons));
}

byId("ask-options").onclick = async ({ target }) => {
  target.disabled = true;
  forget();
  const answer = await solve("options", {}, "options-note");
  askedS = nowS;
  byId("options").replaceChildren(...(answer?.options ?? []).map(item));
  target.disabled = false;
};

export function showOptions({ is_blocked, disturbances }, { control, sections }, timeS) {
  nowS = timeS;
  byId("proposals").hidden = !is_blocked || control === "off" || !sections.length;
  if (!is_blocked) forget();
  if (inForce !== (inForce = JSON.stringify(disturbances.map(({ id }) => id)))) forget("What is in force has changed. Ask again.");
  if (nowS > askedS + FRESH_S) forget("The trains have moved on. Ask again.");
}
