// The connection to the engine. One frame at most is on its way, so none can queue.

const RETRY_MILLISECONDS = 1000;

export class Link {
  #socket;
  #commands = 0;

  constructor({ onFrame, onLost }) {
    Object.assign(this, { onFrame, onLost });
    this.#connect();
  }

  /** False if there is no connection to send it on. */
  command(name, details = {}) {
    const sent = this.#send({ do: name, ...details });
    if (sent) this.#commands += 1;
    return sent;
  }

  #send(message) {
    const open = this.#socket.readyState === WebSocket.OPEN;
    if (open) this.#socket.send(JSON.stringify(message));
    return open;
  }

  #connect() {
    const socket = (this.#socket = new WebSocket(`ws://${location.host}/live`));
    this.#commands = 0;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#send({ do: "frame" });
    socket.onmessage = ({ data }) =>
      requestAnimationFrame(() => {
        if (socket.readyState !== WebSocket.OPEN) return;
        this.#send({ do: "frame" }); // the engine packs the next one while this is drawn
        this.onFrame(this.#unpack(data));
      });
    socket.onclose = () => {
      this.onLost();
      setTimeout(() => this.#connect(), RETRY_MILLISECONDS);
    };
  }

  #unpack(buffer) {
    const length = new DataView(buffer).getUint32(0, true);
    const frame = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
    if (frame.sheet) Object.assign(frame.sheet, { buffer, offset: 4 + length });
    // A frame made before the last command arrived would pull the controls back.
    frame.current = frame.obeyed === this.#commands;
    return frame;
  }
}
