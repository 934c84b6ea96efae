// Listens to the Web MIDI input that the player has chosen.

import { clearMessage, fillMenu, getElement, showMessage } from "./dom.js";

const PEDAL_UP = Uint8Array.of(0xb0, 64, 0);

export class MidiInputPort {
  #menu = getElement("pedals", HTMLSelectElement);
  /** @type {MIDIInput | undefined} */
  #port;
  /** @type {(bytes: Uint8Array) => void} */
  onMessage = () => {};
  #devices;
  #onLoss;

  /** @param {import("./storage.js").Devices} devices
   * @param {() => void} onChoice
   * @param {() => void} onLoss Called when an input has gone, perhaps with keys down. */
  constructor(devices, onChoice, onLoss) {
    this.#devices = devices;
    this.#onLoss = onLoss;
    this.#menu.addEventListener("change", () => {
      devices.choose({ pedals: this.#menu.value });
      onChoice();
    });
  }

  /** @param {MIDIAccess} access
   * @param {MIDIOutput | undefined} output */
  connect(access, output) {
    const ports = [...(access.inputs?.values() ?? [])].filter(({ state }) => state !== "disconnected");
    const requested = this.#devices.pedals;
    const found = ports.find(({ name }) => requested && name === requested);
    // A loopback port would return all that passes through, for ever.
    const port = found?.name === output?.name ? undefined : found;
    if (found && !port)
      showMessage("pedals", `MIDI from ${requested} is off, because MIDI goes to it and could go round.`);
    else if (requested && !found)
      showMessage("pedals", `The MIDI input ${requested} is not there. Bowline will take it up when it is.`);
    else clearMessage("pedals");
    const names = new Set([...ports.map(({ name }) => name ?? ""), requested]);
    fillMenu(
      this.#menu,
      [...new Set(["", ...names])].map((name) => [name || "No pedals", name]),
      requested,
    );
    this.#menu.hidden = ports.length === 0 && !requested;
    if (port === this.#port) return;
    if (this.#port) {
      this.#port.onmidimessage = null;
      this.onMessage(PEDAL_UP);
      this.#onLoss();
    }
    this.#port = port;
    if (port) port.onmidimessage = ({ data }) => data && this.onMessage(data);
  }
}
