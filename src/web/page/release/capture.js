// Starts and stops the listening, and says when a microphone or the browser has stopped it.

import { Graph } from "./audio.js";
import { clearMessage, getElement, showMessage } from "./dom.js";
import { getErrorMessage } from "./loading.js";
import { menu, openMicrophone } from "./microphone.js";

/** The audio clock may lose so much in the background before the page says that it was paused. */
const PAUSE_SECONDS = 1;

export class Capture {
  #button = getElement("listen", HTMLButtonElement);
  /** @type {Graph | undefined} */
  #graph;
  /** @type {MediaStream | undefined} */
  #stream;
  /** @type {Promise<WakeLockSentinel | undefined> | undefined} */
  #wakeLock;
  #isOn = false;
  /** Counts the starts and the stops, so that an answer to an earlier one is ignored. */
  #turn = 0;
  /** How far the wall's clock was ahead of the audio's when the page was hidden. */
  #hiddenLead = 0;
  #supervisor;
  #midi;
  #devices;

  /** @param {import("./engine_supervisor.js").EngineSupervisor} supervisor
   * @param {import("./midi_output.js").MidiOutputPort} midi
   * @param {import("./storage.js").Devices} devices */
  constructor(supervisor, midi, devices) {
    this.#supervisor = supervisor;
    this.#midi = midi;
    this.#devices = devices;
    this.#button.addEventListener("click", () => (this.#isOn ? this.stop() : this.start()));
    menu.addEventListener("change", () => {
      devices.choose({ microphone: menu.value });
      this.start();
    });
    document.addEventListener("visibilitychange", () => this.#noticeVisibility());
  }

  async start() {
    await this.#begin(async (graph, isWanted) => {
      const stream = await openMicrophone(this.#devices.microphone);
      const [track] = stream.getAudioTracks();
      if (!isWanted()) return track.stop();
      this.#stream = stream;
      track.addEventListener("ended", () => {
        this.stop();
        showMessage(
          "microphone",
          "The microphone is gone. The take is kept. Plug it in again, and press Start.",
        );
      });
      await graph.setInput(stream);
      performance.mark("microphone");
    });
  }

  async playDemo() {
    await this.#begin((graph) =>
      graph.playDemo(() => {
        this.stop();
        showMessage("microphone", "That was the demo. Press Start to play yourself.", "info");
      }),
    );
  }

  /** Has the sound run for a moment longer, even with no microphone. */
  keepRunning() {
    if (this.#isOn || !isSecureContext) return;
    this.#graph ??= this.#newGraph();
    this.#graph.wake();
    this.#graph.stop();
  }

  stop() {
    this.#turn++;
    for (const track of this.#stream?.getTracks() ?? []) track.stop();
    this.#stream = undefined;
    this.#graph?.stop();
    this.#show(false);
  }

  /** @param {(graph: Graph, isWanted: () => boolean) => Promise<void>} connect */
  async #begin(connect) {
    this.stop();
    clearMessage("microphone");
    const turn = this.#turn;
    try {
      if (!isSecureContext)
        throw new Error("A browser lets a page listen only if its address begins with https.");
      this.#graph ??= this.#newGraph();
      this.#graph.wake();
      this.#show(true);
      await connect(this.#graph, () => turn === this.#turn);
    } catch (error) {
      if (turn === this.#turn) this.stop();
      showMessage("microphone", getErrorMessage(error));
    }
  }

  /** @returns {Graph} */
  #newGraph() {
    const graph = new Graph();
    graph.node.then((node) => this.#supervisor.connect(node));
    graph.context.addEventListener("statechange", () => {
      if (graph.context.state === "running") return;
      // No more blocks will come, in which the engine worker could end its notes and put its controllers back.
      this.#midi.release();
      this.#supervisor.silence();
      if (!this.#isOn) return;
      this.stop();
      showMessage(
        "microphone",
        "The system has paused the sound, as for a call. The take is kept. Press Start to go on.",
      );
    });
    return graph;
  }

  /** @param {boolean} isOn */
  #show(isOn) {
    this.#isOn = isOn;
    this.#button.textContent = isOn ? "Stop" : "Start";
    this.#button.classList.toggle("first", !isOn);
    document.title = isOn ? "Bowline is listening" : "Bowline";
    this.#keepAwake();
  }

  /** The browser lets the lock go whenever the page is hidden, and may refuse it to save the battery. */
  #keepAwake() {
    this.#wakeLock?.then((lock) => lock?.release());
    const isWanted = this.#isOn && !document.hidden;
    this.#wakeLock = isWanted ? navigator.wakeLock?.request("screen").catch(() => undefined) : undefined;
  }

  #noticeVisibility() {
    this.#supervisor.sendConfig();
    this.#keepAwake();
    if (!this.#isOn || !this.#graph) {
      clearMessage("background");
      return;
    }
    const lead = Date.now() / 1000 - this.#graph.context.currentTime;
    if (document.hidden) {
      this.#hiddenLead = lead;
      showMessage(
        "background",
        "Bowline is in the background. It listens for as long as the browser lets it.",
      );
    } else if (lead - this.#hiddenLead > PAUSE_SECONDS || this.#stream?.getAudioTracks()[0].muted) {
      showMessage(
        "background",
        "The browser paused Bowline in the background. What was played before is in the take.",
      );
    } else {
      showMessage(
        "background",
        "Bowline went on listening in the background, and it is all in the take.",
        "info",
      );
    }
  }
}
