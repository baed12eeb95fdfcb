// Zooming, panning and pointing, by mouse, touch or button.

import { byId } from "./dom.js";

const ZOOM_STEP = 1.6;
const PAN_STEP = 80;

export class Gestures {
  constructor(stage) {
    this.stage = stage;
    for (const panel of stage.panels) this.#attach(panel);
    byId("zoom-in").onclick = () => this.zoom(+1);
    byId("zoom-out").onclick = () => this.zoom(-1);
    byId("zoom-fit").onclick = () => this.fit();
  }

  zoom(steps) {
    this.#move((camera) => camera.zoomBy(ZOOM_STEP ** steps));
  }

  pan(right, down) {
    this.#move((camera) => camera.pan(-PAN_STEP * right, -PAN_STEP * down));
  }

  fit() {
    this.#move((camera) => camera.fit());
  }

  toggleCentreSite() {
    const { stage } = this;
    this.#move(({ width, height }) => {
      stage.pointer = stage.pointer ? null : { panel: stage.panels[0], px: width / 2, py: height / 2 };
    });
  }

  #move(change) {
    if (this.stage.camera) change(this.stage.camera);
    this.stage.moved();
  }

  #attach(panel) {
    const { node } = panel;
    const held = new Map();
    const place = ({ clientX, clientY }) => {
      const { left, top } = node.getBoundingClientRect();
      return { panel, px: clientX - left, py: clientY - top };
    };
    const point = (pointer) => this.#move(() => (this.stage.pointer = pointer));
    const zoomAt = (factor, { px, py }) => this.#move((camera) => camera.zoomBy(factor, px, py));

    node.onpointerdown = (event) => {
      if (event.button) return;
      node.setPointerCapture(event.pointerId);
      held.set(event.pointerId, place(event));
      point(place(event));
    };
    node.onpointermove = (event) => {
      const [before, now] = [held.get(event.pointerId), place(event)];
      point(before ? null : now);
      if (!before) return;
      held.set(event.pointerId, now);
      node.classList.add("dragging");
      const other = [...held.values()].find((finger) => finger !== now);
      if (other) {
        const spread = ({ px, py }) => Math.hypot(px - other.px, py - other.py) || 1;
        zoomAt(spread(now) / spread(before), other);
      } else {
        this.#move((camera) => camera.pan(now.px - before.px, now.py - before.py));
      }
    };
    node.onpointerup = node.onpointercancel = (event) => {
      held.delete(event.pointerId);
      node.classList.remove("dragging");
    };
    node.onpointerleave = (event) => event.pointerType !== "touch" && point(null);
    node.ondblclick = (event) => zoomAt(ZOOM_STEP ** 2, place(event));
    const onWheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
      // A pinch on a touchpad arrives as small turns of the wheel, with Ctrl.
      zoomAt(Math.exp(-pixels / (event.ctrlKey ? 100 : 400)), place(event));
    };
    node.addEventListener("wheel", onWheel, { passive: false });
  }
}
