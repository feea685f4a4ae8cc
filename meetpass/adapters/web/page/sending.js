// What the page sends to the daemon. The token stays in its field, and is stored nowhere.

import { ask, byId, say } from "./dom.js";

const SOLVING_MS = 120000; // the first question starts a solver, at a low priority

// It gives the answer, or else null, and shows why under the id `told`.
export async function post(path, body, told, options = {}) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${byId("token").value.trim()}` };
  try {
    const response = await ask(path, { method: "POST", headers, body: JSON.stringify(body), ...options });
    const answer = await response.json();
    say(told, response.ok ? null : `Refused: ${answer.error}`);
    if (response.status === 401) byId("token").focus();
    return response.ok ? answer : null;
  } catch {
    say(told, "No answer came. What was taken is listed under In force.");
    return null;
  }
}

// The daemon gives each its own time, as that of a plan may be long past.
const undated = (disturbances) => disturbances.map(({ time, ...fields }) => fields);

export async function send(disturbances, told) {
  if (disturbances.length === 1) return post("api/disturbances", undated(disturbances)[0], told);
  return post("page/adopt", { disturbances: undated(disturbances) }, told);
}

// The solver answers one question at a time, so each waits for the one before. One that is no longer wanted by then is not asked.
let last = Promise.resolve();
export function solve(question, { disturbances, ...fields }, told, isWanted = () => true) {
  const body = disturbances ? { disturbances: undated(disturbances) } : fields;
  say(told, "Working it out…");
  const answer = last.then(() => (isWanted() ? post(`page/${question}`, body, told, { signal: AbortSignal.timeout(SOLVING_MS) }) : null));
  last = answer.catch(() => null);
  return answer;
}
