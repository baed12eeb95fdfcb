// Joins the parts: frames flow from the link to each of them, and commands flow back.

import { Curves } from "./curves.js";
import { showDownloads } from "./downloads.js";
import { Echo } from "./echo.js";
import { Gestures } from "./gestures.js";
import { bindKeys } from "./keys.js";
import { Layers } from "./layers.js";
import { Link } from "./link.js";
import { Stage } from "./stage.js";
import { showBadge, showStatus } from "./status.js";
import { fillTooltip, placeTooltip } from "./tooltip.js";
import { Transport } from "./transport.js";

/** The latest of each part of a frame; a frame itself holds only what has changed. */
const model = {};
let lastLook = null;

const link = new Link({ onFrame, onLost });
const stage = new Stage(look);
const layers = new Layers(look);
const transport = new Transport(link);
const echo = new Echo(link);
const curves = new Curves();
bindKeys({ link, transport, layers, echo, gestures: new Gestures(stage) });

function onFrame(frame) {
  Object.assign(model, frame);
  showStatus(frame);
  for (const part of [stage, layers, transport, curves, echo]) part.show(frame, model);
  if (frame.sheet) showDownloads(model);
  if ("site" in frame) fillTooltip(frame.site);
  look();
}

function onLost() {
  lastLook = null;
  showBadge("offline");
}

/** Tells the engine what this page wants to see, if that has changed. */
function look() {
  if (!model.scene) return;
  const { site } = stage;
  placeTooltip(site && stage.pointer);
  const wanted = { ...layers.choice, marks: stage.wantsMarks, ...site };
  const text = JSON.stringify(wanted);
  if (text !== lastLook && link.command("look", wanted)) lastLook = text;
}
