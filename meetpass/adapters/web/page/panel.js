// The plan's figures, and the lists of trains, disturbances, connections and changes.

import { button, byId, clock, duration, list, make, number, say } from "./dom.js";
import { send } from "./sending.js";

const STATUSES = { optimal: "optimal", feasible: "feasible", safe_place: "safe places" };

function showPlan({ plan, trains }) {
  Object.assign(byId("status"), { textContent: STATUSES[plan?.status] ?? "none", className: `badge ${plan?.status}` });
  const hasBound = plan && !plan.fallback && !plan.yard;
  const gap = hasBound && plan.cost ? (100 * (plan.cost - plan.lower_bound)) / plan.cost : 0;
  say("cost", plan ? number(plan.cost) : "–");
  say("gap", hasBound ? `${Math.ceil(gap)}%` : "–");
  say("trains", plan ? `${trains.length}` : "–");
  say("reason", plan?.fallback && `Not all trains can finish: ${plan.fallback.reason}.`);
}

function lateTrain({ id, date, hold, no_unit, silent, delay_s, why }, row) {
  const name = button(id, null, { className: "name", title: "Why?" });
  Object.assign(name.dataset, { train: id, date: date ?? "" });
  row.dataset.train = id;
  const marks = [hold && (hold.halted ? "halted" : "held"), silent && "silent", no_unit && "needs a spare unit"].filter(Boolean);
  return [name, make("em", {}, delay_s >= 60 ? `+${duration(delay_s)}` : ""),
    ...marks.map((mark) => make("mark", {}, mark)), make("small", {}, why?.slice(id.length + 1) ?? "")];
}

export function showPanel(panel, area) {
  showPlan(panel);
  const late = panel.trains
    .filter((train) => train.hold || train.no_unit || train.silent || train.delay_s >= 60)
    .sort((a, b) => Boolean(b.hold) - Boolean(a.hold) || b.delay_s - a.delay_s);
  list("late", late, "No train is a minute late.", lateTrain, ({ id, date }) => `${date} ${id}`);

  const more = panel.live - panel.disturbances.length;
  const ignored = panel.plan?.ignored ?? [];
  const disturbances = panel.disturbances.map((each) => ({ ...each, control: area.control, isIgnored: ignored.includes(each.id) }));
  list("disturbances", [...disturbances, ...(more ? [{ text: `and ${more} more` }] : [])], "Nothing.", ({ id, text, isIgnored }, row) => {
    row.title = id ?? "";
    const clear = id && area.control !== "off" ? button("Clear", () => send([{ id, kind: "clear" }], "clear-note")) : "";
    return [make("span", {}, text, isIgnored ? make("mark", {}, "not followed") : ""), clear];
  }, ({ id }) => id ?? "");

  byId("connections").hidden = !panel.dropped.length;
  list("dropped", panel.dropped, null, ({ station, from_train, to_train, reason }, row) => {
    row.dataset.train = to_train;
    return [make("span", {}, `${from_train} to ${to_train} at ${station}: ${reason}`)];
  });
  const changes = panel.changes.map((change) => ({ ...change, isLatest: change.seq === panel.changes[0].seq }));
  list("changes", changes, "None since the daemon started.", ({ time, text, trains, isLatest }, row) => {
    row.dataset.train = trains[0];
    row.className = isLatest ? "latest" : "";
    return [make("time", {}, clock(time)), make("span", {}, text)];
  });
}
