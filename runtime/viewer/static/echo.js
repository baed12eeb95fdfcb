// The echo experiment: what to do, what was changed, and how it ended.

import { plot } from "./chart.js";
import { byId, grouped, setText } from "./dom.js";

export class Echo {
  #running = false;

  constructor(link) {
    this.link = link;
    byId("begin-echo").onclick = byId("end-echo").onclick = () => this.toggle();
  }

  toggle() {
    this.link.command(this.#running ? "end echo" : "echo");
  }

  show(frame, { scene, echo, reading, step }) {
    const hadFocus = document.activeElement.matches("#begin-echo, #end-echo");
    this.#running = Boolean(echo);
    Object.assign(byId("begin-echo"), { hidden: this.#running, disabled: step === 0 });
    byId("end-echo").hidden = !echo;
    if (hadFocus && "echo" in frame) byId(echo ? "end-echo" : "begin-echo").focus();
    byId("echo-chart").toggleAttribute("hidden", !echo);
    setText("begin-echo", `Change ${scene.echoSubject} and run back`);
    setText("echo-text", echo ? account(echo) : "Play until a pattern forms. Then run two copies back to step 0, one of them slightly changed.");
    setText("echo-verdict", echo && reading?.step === 0 && step === 0 ? verdict(scene, reading) : "");
    if (echo && frame.reading) {
      const { distances } = reading;
      const curve = { values: distances.map(([, count]) => count), colour: "#d0195b", width: 1.8 };
      plot(byId("echo-chart"), distances.map(([at]) => at), [curve], reading.step);
    }
  }
}

function account({ step, field, site, before, after }) {
  const change = `${field} at (${site.join(", ")}) went from ${before} to ${after}`;
  return `At step ${grouped(step)}, ${change}. Values that differ:`;
}

function verdict({ values }, { fromStart, betweenCopies }) {
  const untouched = fromStart === 0 ? "The untouched copy is exactly its start again.\n" : "";
  return `${untouched}The changed copy misses step 0 in ${grouped(betweenCopies)} of ${grouped(values)} values.`;
}
