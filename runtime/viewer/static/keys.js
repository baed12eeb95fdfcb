// The keyboard. One table gives both the bindings and the help.

import { byId, element } from "./dom.js";

const NAMES = { " ": "Space", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };
const ONCE_A_PRESS = new Set(" recp");
const SYNONYMS = { "=": "+", _: "-" };

export function bindKeys({ link, transport, gestures, layers, echo }) {
  const skip = (way) => (event) => link.command("skip", { steps: way * (event.shiftKey ? 100 : 1) });
  const help = () => byId("keys").showModal();
  const table = [
    ["Play or pause", { " ": () => link.command("toggle") }],
    ["Reverse", { r: () => link.command("reverse") }],
    ["Backwards, pause, forwards", { j: click("backwards"), k: click("pause"), l: click("forwards") }],
    ["One step; 100 with Shift", { ArrowLeft: skip(-1), ArrowRight: skip(+1) }],
    ["Faster, slower", { ArrowUp: () => transport.shiftGear(+1), ArrowDown: () => transport.shiftGear(-1) }],
    ["Run to the start, to the end", { Home: click("to-start"), End: () => transport.seekLandmark("end") }],
    ["Go to a step", { g: () => byId("step").focus() }],
    ["Show all, zoom in, zoom out", { 0: click("zoom-fit"), "+": click("zoom-in"), "-": click("zoom-out") }],
    ["Pan", { w: () => gestures.pan(0, -1), a: () => gestures.pan(-1, 0), s: () => gestures.pan(0, 1), d: () => gestures.pan(1, 0) }],
    ["Inspect the site in the middle", { i: () => gestures.toggleCentreSite() }],
    ["Next layer; previous with Shift", { n: (event) => layers.cycle(event.shiftKey ? -1 : +1) }],
    ["Slice down, up", { "[": () => layers.moveSlice(-1), "]": () => layers.moveSlice(+1) }],
    ["Begin or end the echo", { e: () => echo.toggle() }],
    ["Download the checkpoint, the picture", { c: click("checkpoint"), p: click("picture") }],
    ["This list", { "?": help }],
  ];
  const actions = new Map(table.flatMap(([, keys]) => Object.entries(keys)));
  const cap = (key) => element("kbd", {}, NAMES[key] ?? key[0].toUpperCase() + key.slice(1));
  byId("key-list").append(
    ...table.map(([what, keys]) => element("tr", {}, element("th", {}, ...Object.keys(keys).map(cap)), element("td", {}, what))),
  );
  byId("show-keys").onclick = help;

  // A control that was worked with the mouse gives the keys back. One reached by Tab keeps its own.
  let tabbed = false;
  addEventListener("pointerdown", () => (tabbed = false));
  addEventListener("keydown", (event) => {
    const key = SYNONYMS[event.key] ?? (event.key.length === 1 ? event.key.toLowerCase() : event.key);
    tabbed ||= key === "Tab";
    const shortcut = event.metaKey || ((event.ctrlKey || event.altKey) && !event.getModifierState("AltGraph"));
    if (shortcut || !actions.has(key) || byId("keys").open || event.target === byId("step")) return;
    if (tabbed && isOwnKey(event.target, key)) return;
    event.preventDefault();
    if (!(event.repeat && ONCE_A_PRESS.has(key))) actions.get(key)(event);
  });
}

const click = (id) => () => byId(id).click();

function isOwnKey(control, key) {
  if (key === " ") return control.matches("button, select, summary");
  return key.length > 1 && control.matches("input, select, pre");
}
