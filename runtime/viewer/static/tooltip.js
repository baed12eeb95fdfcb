// The state of the site under the pointer.

import { byId, element, grouped } from "./dom.js";

const GAP = 18;

export function fillTooltip(site) {
  if (!site) return byId("tooltip").replaceChildren();
  const position = site.position.map((n, axis) => `${"xyz"[axis]} = ${n}`).join(", ");
  const row = (name, values, className = "") =>
    element("tr", { className }, element("th", {}, name), ...values.map((value) => element("td", {}, value)));
  const rows = site.layers.map(({ name, values }) => row(name, values, new Set(values).size > 1 ? "differs" : ""));
  if (site.layers[0].values.length > 1) rows.unshift(row("", ["untouched", "changed"], "quiet"));
  byId("tooltip").replaceChildren(
    element("strong", {}, position),
    element("span", { className: "quiet" }, ` · step ${grouped(site.step)}`),
    element("table", {}, ...rows),
  );
}

export function placeTooltip(pointer) {
  const tooltip = byId("tooltip");
  tooltip.hidden = !pointer || !tooltip.hasChildNodes();
  if (tooltip.hidden) return;
  const { left, top } = pointer.panel.node.getBoundingClientRect();
  const beside = (at, size, room) => `${Math.max(0, at + GAP + size > room ? at - GAP - size : at + GAP)}px`;
  tooltip.style.left = beside(left + pointer.px, tooltip.offsetWidth, innerWidth);
  tooltip.style.top = beside(top + pointer.py, tooltip.offsetHeight, innerHeight);
}
