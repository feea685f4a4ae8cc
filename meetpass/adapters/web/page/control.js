// The form by which the dispatcher reports a disturbance or takes a decision.

import { byId, get, make, offer, say } from "./dom.js";
import { preview } from "./preview.js";
import { send } from "./sending.js";

const form = byId("action");
let area = null;
let trains = [];
let nowS = 0;

// Each field is a choice among options, or is typed. One with a placeholder may be left empty.
const FIELDS = {
  train: { label: "Train", options: () => trainOptions() },
  other: { label: "Other train", options: () => trainOptions() },
  station: { label: "Station", options: () => stationOptions() },
  track: { label: "Track", options: () => (tracksAt(value("station")) ?? []).map((track) => [track, track]) },
  section: { label: "Section", options: () => area.sections.map((ends) => [ends.join(" – "), JSON.stringify(ends)]) },
  lineTrack: { label: "Track", words: "track #", input: { type: "text", placeholder: "all" } },
  minutes: { label: "Minutes", words: "# min", input: { value: 10, min: 1, max: 1440 } },
  lasting: { label: "Minutes", words: "for # min", input: { min: 1, max: 1440, placeholder: "not known" } },
  speed: { label: "km/h", words: "# km/h", input: { value: 40, min: 1, max: 1000 } },
  weight: { label: "Weight", words: "weight #", input: { value: 5, min: 0, max: 10000 } },
};

const until = (minutes) => (minutes === "" ? {} : { until: nowS + 60 * minutes });

// Each action has its text, its fields, the disturbance that their values make, and any labels of its own.
const ACTIONS = {
  delay: ["A train is delayed", ["train", "minutes"], (v) => ({ ...run(v.train), seconds: 60 * v.minutes }), { minutes: "Minutes from now" }],
  breakdown: ["A train has failed", ["train", "lasting"], (v) => ({ ...run(v.train), ...until(v.lasting) })],
  blockage: ["A section is blocked", ["section", "lineTrack", "lasting"],
    (v) => ({ section: JSON.parse(v.section), track: v.lineTrack.trim() || undefined, ...until(v.lasting) })],
  slowdown: ["A section has a speed limit", ["section", "speed", "lasting"],
    (v) => ({ section: JSON.parse(v.section), speed_kmh: Number(v.speed), ...until(v.lasting) })],
  hold: ["Hold a train", ["train", "station", "minutes"], (v) => ({ ...run(v.train), station: v.station, until: departureS(v.station) + 60 * v.minutes })],
  track: ["Fix a train's track", ["train", "station", "track"], (v) => ({ ...run(v.train), station: v.station, track: v.track })],
  meet: ["Fix a meet", ["train", "other", "station"], (v) => ({ first: v.train, second: v.other, station: v.station })],
  order: ["Send a train before another", ["train", "other", "section"], (v) => ({ first: v.train, second: v.other, section: JSON.parse(v.section) })],
  priority: ["Change a train's priority", ["train", "weight"], (v) => ({ ...run(v.train), weight: Number(v.weight) })],
  short_turn: ["Turn a train short", ["train", "station"], (v) => ({ ...run(v.train), at: v.station })],
  cancel: ["Cancel a train", ["train"], (v) => run(v.train)],
};

let calls = []; // those ahead of the form's train

const value = (name) => form.elements[name]?.value ?? "";
const run = (id) => ({ train: id, date: trains.find((train) => train.id === id)?.date });
const tracksAt = (station) => area.stations.find(([id]) => id === station)?.[1];
const trainOptions = () => [...new Set(trains.map(({ id }) => id))].sort(new Intl.Collator("en", { numeric: true }).compare).map((id) => [id, id]);
const stationOptions = () => (calls.length ? [...new Set(calls.map(({ at }) => at))] : area.stations.map(([id]) => id)).map((id) => [id, id]);

// A hold counts from when the plan has the train leave.
function departureS(station) {
  const call = calls.find(({ at }) => at === station);
  return Math.max(nowS, Date.parse(call?.departure ?? call?.arrival) / 1000 || 0);
}

async function fetchCalls() {
  const id = value("train");
  const train = id && await get(`page/train?${new URLSearchParams({ id })}`).then((response) => response.json(), () => null);
  if (id === value("train")) calls = train ? train.calls.filter((call) => !call.departure_basis) : [];
}

function showOptions() {
  for (const name of ACTIONS[value("action")]?.[1] ?? []) {
    if (FIELDS[name].options) offer(form.elements[name], "Choose…", FIELDS[name].options());
  }
}

function showFields() {
  const train = value("train") || byId("chosen").value;
  byId("fields").replaceChildren(...ACTIONS[value("action")][1].map((name) => {
    const { label, input } = FIELDS[name];
    const field = input ? make("input", { name, type: "number", required: !input.placeholder, ...input }) : make("select", { name, required: true });
    return make("label", {}, ACTIONS[value("action")][3]?.[name] ?? label, field);
  }));
  showOptions();
  setTrain(train);
}

function setTrain(id) {
  if (!form.elements.train || !id) return;
  form.elements.train.value = id;
  fetchCalls().then(showOptions);
}

export function setControl(description) {
  area = description;
  byId("control").hidden = area.control === "off";
  byId("token").hidden = area.control !== "token";
  const isPossible = ([, [, fields]]) => area.stations.length || !fields.some((name) => name === "station" || name === "section");
  const actions = Object.entries(ACTIONS).filter(isPossible);
  if (form.elements.action.length === actions.length) return;
  form.elements.action.replaceChildren(...actions.map(([kind, [text]]) => new Option(text, kind)));
  showFields();
}

export function showControl(panel) {
  trains = panel.trains;
  showOptions();
}

export function setControlTime(timeS) {
  nowS = timeS;
}

form.onchange = ({ target }) => {
  say("refusal", null);
  if (target.name === "action") showFields();
  else if (target.name === "train") setTrain(target.value);
  else showOptions();
};
addEventListener("trainchosen", ({ detail }) => setTrain(detail));

form.onsubmit = async (event) => {
  event.preventDefault();
  const kind = value("action");
  const [text, names, fieldsOf] = ACTIONS[kind];
  if (kind === "hold") await fetchCalls();
  const disturbance = { kind, ...fieldsOf(Object.fromEntries(names.map((name) => [name, value(name)]))) };
  const words = names.filter(value).map((name) => form.elements[name].selectedOptions?.[0].text ?? FIELDS[name].words.replace("#", value(name)));
  if (event.submitter?.value === "send") send([disturbance], "refusal");
  else preview([disturbance], `${text}: ${words.join(", ")}`, "refusal");
};
