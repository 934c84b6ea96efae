// Supervises the engine worker: gives it the editor's configuration, passes on what it sends, and replaces one that fails.

import { clearMessage, showMessage } from "./dom.js";
import { getErrorMessage } from "./loading.js";

/** A second failure within this time will only be followed by a third. */
const REPEATED_FAILURE_MS = 3000;

export class EngineSupervisor {
  /** @type {AudioWorkletNode | undefined} */
  #node;
  /** @type {File | undefined} */
  #font;
  #failedAt = Number.NEGATIVE_INFINITY;
  #worker;
  #module;
  #app;
  #midi;

  /** @param {WebAssembly.Module} module
   * @param {ArrayBuffer} violin The model, which has been fetched already.
   * @param {import("./bowline.js").WebApp} app
   * @param {import("./midi_output.js").MidiOutputPort} midi */
  constructor(module, violin, app, midi) {
    this.#module = module;
    this.#app = app;
    this.#midi = midi;
    this.#worker = this.#spawn(violin);
  }

  /** @param {AudioWorkletNode} node */
  connect(node) {
    this.#node = node;
    this.#worker.postMessage({ rate: node.context.sampleRate });
    this.sendConfig();
  }

  /** Passes on what has changed in the editor. */
  sendConfig() {
    const config = this.#app.hasFailed() ? undefined : this.#app.takeChangedConfig(!document.hidden);
    if (config) this.#worker.postMessage({ config });
  }

  /** Passes on a take that is to be played. Returns whether the engine needs blocks for one.
   * @returns {boolean} */
  playBack() {
    const sequence = this.#app.takeChangedSequence();
    if (sequence) this.#worker.postMessage({ sequence });
    return sequence !== undefined || this.#app.isPlayingBack();
  }

  /** @param {Uint8Array} midi One message that has come in. */
  receiveMidi(midi) {
    if (this.#app.hasFailed()) return;
    if (this.#app.handleMidiControl(midi)) this.sendConfig();
    else this.#worker.postMessage({ midi });
  }

  /** @param {File} file
   * @returns {Promise<Uint8Array>} The font's contents. */
  async loadFont(file) {
    const { port1, port2 } = new MessageChannel();
    this.#worker.postMessage({ file }, [port2]);
    const { data } = await new Promise((resolve) => {
      port1.onmessage = resolve;
    });
    if (data.failure) throw new Error(data.failure);
    this.#font = file;
    return data.contents;
  }

  /** Has the engine worker forget its notes, and tell the receiver of the bend range again. */
  silence() {
    this.#app.silence();
    this.sendConfig();
  }

  /** @param {ArrayBuffer} [violin]
   * @returns {Worker} */
  #spawn(violin) {
    const worker = new Worker(new URL("threads/engine_worker.js", import.meta.url), { type: "module" });
    worker.postMessage({ module: this.#module, violin }, violin ? [violin] : []);
    worker.onmessage = ({ data }) => this.#receive(data);
    worker.onerror = () => this.#replace();
    return worker;
  }

  /** @param {{midi?: Uint8Array, telemetry?: Uint8Array, port?: MessagePort, errorMessage?: string}} message */
  #receive({ midi, telemetry, port, errorMessage }) {
    if (midi) this.#midi.send(midi);
    if (telemetry && !this.#app.hasFailed()) this.#app.receiveTelemetry(telemetry);
    if (port) {
      this.#node?.port.postMessage(null, [port]);
      performance.mark("tracking");
    }
    if (errorMessage) showMessage("tracking", `These settings cannot be used: ${errorMessage}.`);
    if (errorMessage === "") clearMessage("tracking");
  }

  #replace() {
    this.#worker.terminate();
    this.#worker.onerror = null;
    this.#midi.release();
    if (performance.now() - this.#failedAt < REPEATED_FAILURE_MS || this.#app.hasFailed()) {
      showMessage("tracking", "Tracking has failed. The take is kept; reload the page to try again.");
      return;
    }
    this.#failedAt = performance.now();
    this.#app.resetEngine(true);
    this.#worker = this.#spawn();
    if (this.#node) this.connect(this.#node);
    if (this.#font)
      this.loadFont(this.#font).catch((error) => showMessage("font", `${getErrorMessage(error)}.`));
  }
}
