// Why the chosen train is late and where it waits, back to the first cause, and what the other choices would cost.

import { button, byId, clock, duration, fill, get, make, offer, say } from "./dom.js";
import { select } from "./hover.js";
import { preview } from "./preview.js";
import { solve } from "./sending.js";

const choice = byId("chosen");
let chosen = null;
let canDecide = false;

// Several chains can lead to one wait. Only the first goes on from there.
function causeList(causes, told = new Set()) {
  return make("ul", { className: "causes" }, ...causes.map(({ seconds, text, because }) => {
    const isTold = told.has(text);
    told.add(text);
    const further = isTold ? " (see above)" : causeList(because, told);
    return make("li", {}, make("b", { title: "What is left of it in the delay" }, `+${duration(seconds)}`), " ", text, because.length ? further : "");
  }));
}

function lastHeard({ calls }) {
  const events = calls.flatMap((call) => [
    [call.arrival_basis, `reached ${call.at}`, call.arrival],
    [call.departure_basis, `left ${call.at}`, call.departure],
    ...(call.blocks ?? []).slice(1).map((block) => [block.enter_basis, `entered ${block.at}`, block.enter]),
  ]).filter(([basis]) => basis);
  const words = ([, what, time]) => `${what} at ${clock(time)}`;
  const reported = events.findLast(([basis]) => basis === "reported");
  const assumed = events.at(-1)?.[0] === "assumed" ? `Assumed to have ${words(events.at(-1))}.` : "";
  return events.length ? `${reported ? `Last report: ${words(reported)}.` : "Never reported."} ${assumed}` : "It has not set off.";
}

function explanation(train) {
  if (!train) return [make("p", { className: "none" }, chosen ? "It is in no recent plan." : "Choose a train, here or in a drawing.")];
  const state = train.hold ? `waits at ${train.hold.at ?? "its place"}` : train.delay_s ? `ends ${duration(train.delay_s)} late` : "ends on time";
  const harmless = train.waits.filter((wait) => !wait.delay_s);
  return [
    make("p", { className: "verdict" }, `${train.id} ${state}${train.silent ? ", and has gone silent" : ""}.`),
    make("p", { className: "none" }, lastHeard(train)),
    train.causes.length ? make("p", { className: "none" }, "It comes from these waits. In bold is what it does not win back:") : "",
    causeList(train.causes),
    harmless.length ? make("p", { className: "none" }, train.hold ? "Its waits:" : "It makes up for these waits:") : "",
    make("ul", {}, ...harmless.map(({ since, text }) => make("li", {}, make("time", {}, clock(since)), make("span", {}, text)))),
  ];
}

async function refresh() {
  const asked = chosen;
  const train = asked && await get(`page/train?${new URLSearchParams(asked)}`).then((response) => response.json(), () => undefined);
  if (asked !== chosen || train === undefined) return null;
  fill(byId("why"), [asked, train && { ...train, seq: null }], () => explanation(train));
  if (!train?.has_alternatives) byId("alternatives").replaceChildren();
  return train;
}

async function showAlternatives(asked) {
  const answer = await solve("why", { train: asked.id }, "why-note", () => asked === chosen);
  if (!answer || asked !== chosen) return;
  const item = ({ text, disturbance, extra_cost, first, second, at }) => make("li", {}, make("span", {}, text),
    extra_cost === null ? "" : button("What if", () => preview([disturbance], `${first} goes before ${second} on ${at}`, "why-note")));
  const hasGain = answer.alternatives.some(({ extra_cost }) => extra_cost < 0);
  const note = hasGain ? make("p", { className: "none" }, "The plan forgoes a gain that is too small for its changes, or comes too soon.") : "";
  byId("alternatives").replaceChildren(make("ul", {}, ...answer.alternatives.map(item)), note);
}

// A brief look does not have the solver work out the other choices.
export async function choose(id, date, { isBrief = false } = {}) {
  const asked = (chosen = id ? { id, date: date ?? "" } : null);
  choice.value = id ?? "";
  select(id);
  dispatchEvent(new CustomEvent("trainchosen", { detail: id }));
  byId("alternatives").replaceChildren();
  say("why-note", null);
  const train = await refresh();
  if (train?.has_alternatives && canDecide && !isBrief) showAlternatives(asked);
}

export function showWhy({ trains }, { control }) {
  canDecide = control !== "off";
  const ids = [...new Set([...trains.map(({ id }) => id), ...(chosen ? [chosen.id] : [])])];
  offer(choice, "Train…", ids.sort(new Intl.Collator("en", { numeric: true }).compare).map((id) => [id, id]));
  refresh();
}

choice.onchange = () => choose(choice.value || null);
addEventListener("click", ({ target }) => {
  const train = target.closest?.(".train, button[data-train]")?.dataset;
  if (train) choose(train.train, train.date);
});
