// What is being viewed, whether its rule is proven, and anything that went wrong.

import { byId, setText } from "./dom.js";

const REFUSAL_MILLISECONDS = 5000;
const BADGES = {
  proven: "Proven reversible",
  building: "Proving and building…",
  unproven: "Not proven",
  unusable: "Unusable file",
  offline: "Disconnected: is revlattice view still running?",
};
const FAILURES = {
  unproven: "The saved rule is not proven. The last good one is still running.",
  unusable: "The saved file can't be used. The last good rule is still running.",
};

let refusalTimer;

export function showBadge(status) {
  byId("build").dataset.status = status;
  setText("build", BADGES[status]);
  document.body.classList.toggle("offline", status === "offline");
}

export function showStatus({ scene, build, refusal }) {
  if (scene) {
    document.title = `${scene.title} · revlattice`;
    setText("title", scene.title);
    const summary = scene.summary.split("\n")[0];
    setText("about", [scene.rule, `${scene.size.join(" × ")} ${scene.lattice}`, summary].filter(Boolean).join(" · "));
  }
  showBadge(build.status);
  // A counterexample stays in view while its mend is being proven.
  if (build.status !== "building") {
    byId("failure").hidden = build.status === "proven";
    setText("failure-title", FAILURES[build.status] ?? "");
    setText("failure-text", build.text);
  }
  if (refusal) {
    setText("refusal", `${refusal[0].toUpperCase()}${refusal.slice(1)}.`);
    clearTimeout(refusalTimer);
    refusalTimer = setTimeout(() => setText("refusal", ""), REFUSAL_MILLISECONDS);
  }
}
