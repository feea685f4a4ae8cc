// The keys that lead to each part of the page.

import { byId } from "./dom.js";
import { discard } from "./preview.js";

const TARGETS = {
  d: () => byId("advice").querySelector(".advice") ?? byId("advice"),
  t: () => byId("chosen"),
  n: () => byId("action").elements.action,
  g: () => byId("graph"),
};

addEventListener("keydown", (event) => {
  const isTyping = event.target.matches?.("input, select");
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") {
    if (isTyping) event.target.blur();
    else discard();
  } else if (!isTyping && event.key === "?") {
    byId("keys").togglePopover();
  } else if (!isTyping && Object.hasOwn(TARGETS, event.key)) {
    event.preventDefault();
    TARGETS[event.key]().focus();
  }
});
