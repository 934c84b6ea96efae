// Sends the notes to the Web MIDI port that the player has chosen.

import { MidiPortGuard } from "./bowline.js";
import { clearMessage, fillMenu, getElement, showMessage } from "./dom.js";
import { getErrorMessage } from "./loading.js";
import { MidiInputPort } from "./midi_input.js";

const NO_WEB_MIDI =
  "This browser has no Web MIDI, so it cannot play a DAW or a synthesiser. All else works, and a take can be saved as MIDI.";

export class MidiOutputPort {
  #button = getElement("ask-midi", HTMLButtonElement);
  #menu = getElement("midi", HTMLSelectElement);
  /** @type {MIDIAccess | undefined} */
  #access;
  /** @type {MIDIOutput | undefined} */
  #port;
  #guard = new MidiPortGuard((/** @type {Uint8Array} */ bytes) => this.#port?.send(bytes));
  /** The port's name, or some of it. Empty for none. */
  #requested;
  #onChange;
  #devices;

  /** @param {import("./storage.js").Devices} devices
   * @param {() => void} onChange Called when there is a new receiver, which knows nothing of the bend range. */
  constructor(devices, onChange) {
    this.#requested = new URLSearchParams(location.search).get("midi") ?? devices.midi;
    this.#onChange = onChange;
    this.#devices = devices;
    this.pedals = new MidiInputPort(devices, () => this.#connect(), onChange);
    if (!navigator.requestMIDIAccess) this.#button.textContent = "No MIDI in this browser";
    this.#button.addEventListener("click", () => this.#ask());
    this.#menu.addEventListener("change", () => {
      this.#requested = this.#menu.value;
      devices.choose({ midi: this.#requested });
      this.#connect();
    });
    addEventListener("pagehide", () => this.#use(undefined));
    addEventListener("pageshow", () => this.#connect());
  }

  /** @returns {boolean} */
  get hasPort() {
    return this.#port !== undefined;
  }

  /** The browser asks the user for permission, so this is done only for one who has chosen a port. */
  start() {
    if (this.#requested || this.#devices.pedals) this.#ask();
  }

  /** @param {Uint8Array} messages As the engine worker gives them. */
  send(messages) {
    this.#guard.pass(messages);
  }

  release() {
    this.#guard.release();
  }

  async #ask() {
    if (!navigator.requestMIDIAccess) {
      showMessage("midi", NO_WEB_MIDI);
      return;
    }
    try {
      this.#access = await navigator.requestMIDIAccess();
    } catch (error) {
      showMessage("midi", `The browser has refused MIDI (${getErrorMessage(error)}). All else works.`);
      return;
    }
    this.#access.onstatechange = () => this.#connect();
    this.#button.hidden = true;
    this.#connect();
  }

  #connect() {
    if (!this.#access) return;
    const ports = [...this.#access.outputs.values()].filter(({ state }) => state !== "disconnected");
    const [names, requested] = [ports.map(({ name }) => name ?? ""), this.#requested];
    const partialMatch = names.findIndex(
      (name) => requested && name.toLowerCase().includes(requested.toLowerCase()),
    );
    const index = requested && names.includes(requested) ? names.indexOf(requested) : partialMatch;
    /** @type {[string, string][]} */
    const options = names.map((name) => [name, name]);
    if (requested && index < 0) {
      options.push([`${requested} (missing)`, requested]);
      showMessage(
        "midi",
        `There is no MIDI port named ${requested}. Bowline will take it up when it appears.`,
      );
    } else if (ports.length === 0 && !this.#access.inputs?.size) {
      showMessage("midi", "There is no MIDI port. Plug a synthesiser in, or make a virtual port for a DAW.");
    } else {
      clearMessage("midi");
    }
    fillMenu(this.#menu, [["No MIDI out", ""], ...options], names[index] ?? requested);
    this.#use(ports[index]);
    this.pedals.connect(this.#access, this.#port);
  }

  /** @param {MIDIOutput | undefined} port */
  #use(port) {
    if (port === this.#port) return;
    this.release();
    this.#port = port;
    if (port) this.#onChange();
  }
}
