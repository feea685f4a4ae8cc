// What to decide next. Each piece of advice can be accepted, refused, or tried the other way.

import { button, byId, clock, duration, list, make, say } from "./dom.js";
import { preview } from "./preview.js";
import { send } from "./sending.js";
import { choose } from "./why.js";

const SOON_S = 120;
const NEAR_S = 600; // from then on, a tentative order or track is no longer folded away

const NOTE_MS = 10000;

let latest = new Map();
let noteTimer = null;
let canDecide = false;

async function answer(id, verdict) {
  const advice = latest.get(id);
  if (!canDecide || !advice?.[verdict] || !(await send([advice[verdict]], "advice-note"))) return;
  say("advice-note", `${verdict === "accept" ? "Accepted" : "Refused"}: ${advice.text}. To undo that, clear it under In force.`);
  clearTimeout(noteTimer);
  noteTimer = setTimeout(() => say("advice-note", null), NOTE_MS);
}

function explain(id) {
  const advice = latest.get(id);
  if (!advice) return;
  if (!advice.trains.length) return canDecide && preview([advice.accept], `If you ${advice.text}:`, "advice-note", "Accept it");
  choose(advice.kind === "hold" ? advice.trains[0] : advice.trains.at(-1), null, { isBrief: true });
  if (canDecide && advice.refuse) preview([advice.refuse], `If you refuse that ${advice.text}:`, "advice-note", "Refuse it");
}

const secondsOf = (stamp) => (typeof stamp === "string" ? Date.parse(stamp) / 1000 : stamp);

function item({ id, text, trains, hasAnswers, isMarked }, row) {
  Object.assign(row, { tabIndex: 0, className: "advice" });
  Object.assign(row.dataset, { train: trains[0] ?? "", advice: id });
  const answers = hasAnswers && canDecide
    ? [button("Accept", () => answer(id, "accept"), { className: "main" }), button("Refuse", () => answer(id, "refuse"))]
    : [];
  return [make("p", {}, text, isMarked ? make("mark", {}, "tentative") : ""), make("p", { className: "buttons" }, make("time", { title: "When it must be decided, and the time left" }), ...answers, button("Why", () => explain(id)))];
}

export function showAdvice({ plan }, { control }) {
  const advice = plan?.advice ?? [];
  [latest, canDecide] = [new Map(advice.map((each) => [each.id, each])), control !== "off"];
  const leftS = ({ decide_by }) => secondsOf(decide_by) - secondsOf(plan.time);
  const isFar = (each) => each.tentative && (each.kind === "hold" || leftS(each) > NEAR_S);
  const items = (isFolded) => advice
    .filter((each) => isFar(each) === isFolded)
    .sort((a, b) => leftS(a) - leftS(b))
    .map(({ id, text, trains, accept, tentative }) => ({ id, text, trains, hasAnswers: Boolean(accept), isMarked: tentative && !isFolded, canDecide }));
  list("advice", items(false), "Nothing to decide.", item, ({ id }) => id);
  list("tentative", items(true), null, item, ({ id }) => id);
  byId("further").hidden = !items(true).length;
  byId("further").firstElementChild.textContent = `${items(true).length} tentative, not yet announced`;
}

export function countDown(nowS) {
  for (const row of document.querySelectorAll(".advice")) {
    const by = latest.get(row.dataset.advice).decide_by;
    const leftS = secondsOf(by) - nowS;
    row.querySelector("time").textContent = leftS > 0 ? `${clock(by)} · ${duration(leftS)}` : "now";
    row.classList.toggle("soon", leftS < SOON_S);
  }
}

addEventListener("keydown", (event) => {
  const row = event.target.closest?.(".advice");
  const isInList = row || event.target === byId("advice");
  if (!isInList || event.ctrlKey || event.metaKey || event.altKey) return;
  const rows = [...document.querySelectorAll(".advice")].filter((each) => each.checkVisibility());
  const act = {
    a: () => answer(row?.dataset.advice, "accept"),
    r: () => answer(row?.dataset.advice, "refuse"),
    w: () => explain(row?.dataset.advice),
    ArrowDown: () => rows[rows.indexOf(row) + 1]?.focus(),
    ArrowUp: () => rows[rows.indexOf(row) - 1]?.focus(),
  }[event.key];
  if (!act) return;
  event.preventDefault();
  act();
});
