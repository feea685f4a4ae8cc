// A what-if: the plan that some disturbances would lead to, drawn over the present one until it is applied or discarded.

import { byId, duration, make, number, say } from "./dom.js";
import { drawPreview } from "./graph.js";
import { send, solve } from "./sending.js";

const FRESH_S = 300;
const MOST_LINES = 6;

let shown = null;
let nowS = 0;

export function discard() {
  const hadFocus = byId("preview").contains(document.activeElement);
  if (hadFocus) (shown?.opener?.isConnected ? shown.opener : byId("advice")).focus();
  shown = null;
  byId("preview").hidden = true;
  drawPreview(null);
}

function lines(texts) {
  const more = texts.length > MOST_LINES ? [`and ${texts.length - MOST_LINES} more`] : [];
  return make("ul", {}, ...[...texts.slice(0, MOST_LINES), ...more].map((text) => make("li", {}, text)));
}

function outcome({ cost, status, current, fallback, delays, changes }) {
  const impossible = changes.find(({ kind }) => kind.endsWith("_ignored"));
  if (impossible) return [make("p", { className: "verdict" }, `That cannot be done: ${impossible.text.replace(/^.*? cannot be \w+: /, "")}.`)];
  const extra = cost - current.cost;
  const price = extra ? `costs ${number(Math.abs(extra))} ${extra > 0 ? "more" : "less"}` : "costs the same";
  const late = (seconds) => (seconds < 60 ? "on time" : `${duration(seconds)} late`);
  const moved = delays.filter((each) => late(each.before_s) !== late(each.after_s));
  moved.sort((a, b) => Math.abs(b.after_s - b.before_s) - Math.abs(a.after_s - a.before_s));
  return [
    make("p", { className: "verdict" }, fallback ? `Not all trains can finish: ${fallback.reason}.` : `The plan ${price}.`),
    status === "feasible" ? make("p", { className: "none" }, "There may be a cheaper one, which needs more changes or more time to find.") : "",
    lines(moved.map(({ id, before_s, after_s }) => `${id} ends ${late(after_s)} (now ${late(before_s)})`)),
    lines(changes.map(({ text }) => text)),
  ];
}

export async function preview(disturbances, title, told, verb = "Apply") {
  const opener = document.activeElement;
  const answer = await solve("what_if", { disturbances }, told);
  if (!answer) return;
  shown = { disturbances, opener, askedS: nowS };
  byId("outcome").replaceChildren(make("p", {}, title), ...outcome(answer));
  say("apply-note", null);
  byId("apply").textContent = verb;
  byId("preview").hidden = false;
  byId("preview").scrollIntoView({ block: "nearest" });
  if (document.activeElement === opener) byId("preview").focus();
  drawPreview(answer.preview);
}

export function agePreview(timeS) {
  nowS = timeS;
  if (shown && nowS > shown.askedS + FRESH_S) say("apply-note", "The trains have moved on since this was worked out.");
}

byId("discard").onclick = discard;
byId("apply").onclick = async () => {
  if (shown && (await send(shown.disturbances, "apply-note"))) discard();
};
