// The controls of time.

import { byId, grouped, setOptions, setText } from "./dom.js";

const PACE_MILLISECONDS = 1000;

export class Transport {
  #scene;
  #step = 0;
  #gear;
  #dragging = false;
  #typing = false;
  #lap = null;

  constructor(link) {
    this.link = link;
    byId("to-start").onclick = () => this.seekLandmark("start");
    byId("step-back").onclick = () => link.command("skip", { steps: -1 });
    byId("step-on").onclick = () => link.command("skip", { steps: 1 });
    byId("backwards").onclick = () => link.command("play", { backwards: true });
    byId("forwards").onclick = () => link.command("play");
    byId("pause").onclick = () => link.command("pause");
    byId("speed").onchange = () => this.shiftGear(0);

    const time = byId("time");
    time.oninput = () => link.command("seek", { step: time.valueAsNumber });
    time.onpointerdown = () => (this.#dragging = true);
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (this.#dragging = false));

    const field = byId("step");
    field.onfocus = () => {
      this.#typing = true;
      field.select();
    };
    field.oninput = () => field.setCustomValidity("");
    field.onblur = () => {
      this.#typing = false;
      field.setCustomValidity("");
      field.value = grouped(this.#step);
    };
    field.onkeydown = ({ key }) => {
      if (key === "Escape" || (key === "Enter" && this.#seekTyped(field))) field.blur();
    };
  }

  seekLandmark(name) {
    if (this.#scene) this.link.command("seek", { step: this.#scene[name] });
  }

  shiftGear(by) {
    const select = byId("speed");
    select.selectedIndex = Math.min(Math.max(select.selectedIndex + by, 0), select.length - 1);
    this.link.command("speed", { gear: select.selectedIndex });
  }

  #seekTyped(field) {
    const text = field.value.replace(/[,_\s]/g, "").replace("−", "-");
    const step = text ? Number(text) : NaN;
    const whole = Number.isSafeInteger(step);
    field.setCustomValidity(whole ? "" : "Type a whole number, such as 20000, -500 or 1e6.");
    if (field.reportValidity()) this.link.command("seek", { step });
    return whole;
  }

  show(frame, { scene, step, transport, reading }) {
    const { playing, direction, target, gear } = transport;
    [this.#scene, this.#step] = [scene, step];
    if (frame.scene) {
      const name = (speed) => (speed ? `${grouped(speed)} / s` : "flat out");
      setOptions(byId("speed"), scene.speeds.map((speed, n) => [n, name(speed)]));
      this.#lap = null;
    }
    const heading = target === null ? playing * direction : Math.sign(target - step);
    for (const [id, way] of [["backwards", -1], ["pause", 0], ["forwards", 1]]) {
      byId(id).setAttribute("aria-pressed", heading === way);
    }
    if (!this.#typing) byId("step").value = grouped(step);
    if (frame.scene || (frame.current && gear !== this.#gear)) byId("speed").selectedIndex = this.#gear = gear;
    this.#showTimeline(frame, step, transport);
    const returned = !heading && reading?.step === step && reading.fromStart === 0;
    byId("pace").classList.toggle("returned", returned);
    this.#showPace(step, heading, returned ? "Exactly the start" : "");
  }

  /** The thumb is where the engine is heading; the bar is how far it has come. */
  #showTimeline(frame, step, { first, last, target }) {
    const goal = target ?? step;
    const [min, max] = [Math.min(first, goal), Math.max(last, goal, first + 1)];
    if (frame.current && !this.#dragging) Object.assign(byId("time"), { min, max, value: goal });
    Object.assign(byId("reached"), { max: max - min, value: step - min });
    setText("first", grouped(min));
    setText("last", grouped(max));
  }

  #showPace(step, heading, atRest) {
    const now = performance.now();
    if (!heading || heading !== this.#lap?.heading) {
      this.#lap = { heading, step, began: now, frames: 0 };
      setText("pace", atRest);
      return;
    }
    const lap = this.#lap;
    if (step === lap.latest) return;
    lap.latest = step;
    lap.frames += 1;
    if (now - lap.began < PACE_MILLISECONDS) return;
    const rate = (count) => grouped(Math.round((1000 * count) / (now - lap.began)));
    setText("pace", `${rate(Math.abs(step - lap.step))} steps/s · ${rate(lap.frames)} fps`);
    Object.assign(lap, { step, began: now, frames: 0 });
  }
}
