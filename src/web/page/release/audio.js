// The audio graph: a microphone or the demo, into the worklet, and Bowline's own sound out of it.

import { fetchFile } from "./loading.js";

/** Silence goes in for this long after the input has gone, for the last notes to end and to reach the take. */
const FLUSH_MS = 1000;

export class Graph {
  context = new AudioContext({ latencyHint: "interactive" });
  /** @type {AudioNode | undefined} */
  #source;
  #rest = 0;

  constructor() {
    const options = /** @type {const} */ ({ channelCount: 2, channelCountMode: "explicit" });
    this.node = this.context.audioWorklet
      .addModule(new URL("threads/worklet.js", import.meta.url))
      .then(() => {
        const node = new AudioWorkletNode(this.context, "transfer", { ...options, outputChannelCount: [1] });
        node.connect(this.context.destination);
        return node;
      });
  }

  /** Some browsers allow it only within a click. */
  wake() {
    clearTimeout(this.#rest);
    this.context.resume();
  }

  /** @param {MediaStream} stream */
  async setInput(stream) {
    await this.#connect(this.context.createMediaStreamSource(stream));
  }

  /** @param {() => void} atEnd Not called if something else is heard first. */
  async playDemo(atEnd) {
    const buffer = await this.context.decodeAudioData(await (await fetchFile("demo.flac")).arrayBuffer());
    const source = new AudioBufferSourceNode(this.context, { buffer });
    source.onended = () => source === this.#source && atEnd();
    await this.#connect(source);
    source.connect(this.context.destination);
    // The listener may still be starting.
    source.start(this.context.currentTime + 0.4);
  }

  stop() {
    this.#source?.disconnect();
    this.#source = undefined;
    clearTimeout(this.#rest);
    this.#rest = setTimeout(() => this.context.suspend(), FLUSH_MS);
  }

  /** @param {AudioNode} source */
  async #connect(source) {
    const node = await this.node;
    this.wake();
    this.#source?.disconnect();
    this.#source = source;
    source.connect(node);
  }
}
