// Keeps the settings, the take, the SoundFont and the chosen devices in the browser. `docs/formats.md` describes the records.

import { clearMessage, showMessage } from "./dom.js";
import { getErrorMessage } from "./loading.js";

const STORE = "kept";
const PERIOD_MS = 1000;
/** Writing holds up the MIDI. So it takes at most one part in so many of the time, and waits this long for a rest. */
const IDLE_PARTS = 300;
const MAX_DELAY_MS = 10_000;
/** A page that is reloaded may hold its lock for a moment longer. */
const LOCK_MS = 1500;
const ADVICE = "Save your take to a file before you close the page.";

/** @typedef {{microphone: string, midi: string, pedals: string}} Choices */
/** @typedef {Choices & {choose: (choices: Partial<Choices>) => void}} Devices */

/** @template T
 * @param {IDBRequest<T>} request
 * @returns {Promise<T>} */
function awaitRequest(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/** Two tabs that both wrote would each lose the other's take.
 * @returns {Promise<boolean>} */
function isOnlyTab() {
  return new Promise((resolve) => {
    const hold = () => new Promise(() => resolve(true));
    if (!navigator.locks) resolve(true);
    navigator.locks
      ?.request("bowline", { signal: AbortSignal.timeout(LOCK_MS) }, hold)
      .catch(() => resolve(false));
  });
}

export class Storage {
  /** @type {IDBDatabase | undefined} Only while it may be written to. */
  #database;
  #hasFailed = false;
  #dueAt = 0;
  #app;
  /** @type {File | undefined} That of the last visit. */
  font;
  /** @type {Devices} */
  devices = {
    microphone: "",
    midi: "",
    pedals: "",
    choose: (choices) => {
      const { microphone, midi, pedals } = Object.assign(this.devices, choices);
      this.#put("devices", { microphone, midi, pedals }).catch((error) => this.#complain(error));
    },
  };

  /** @param {import("./bowline.js").WebApp} app */
  constructor(app) {
    this.#app = app;
  }

  /** Brings back the last visit's state, and keeps this one's from now on. It never fails. */
  async open() {
    try {
      const request = indexedDB.open("bowline", 1);
      request.onupgradeneeded = () => request.result.createObjectStore(STORE);
      const [database, isAlone] = await Promise.all([awaitRequest(request), isOnlyTab()]);
      const store = database.transaction(STORE).objectStore(STORE);
      const [state, devices, font] = await Promise.all(
        ["state", "devices", "font"].map((key) => awaitRequest(store.get(key))),
      );
      this.font = font;
      Object.assign(this.devices, devices);
      if (isAlone) this.#database = database;
      else
        showMessage(
          "storage",
          `Bowline is open in another tab, which keeps its take. This one cannot. ${ADVICE}`,
        );
      if (state !== undefined) await this.#restore(state);
    } catch (error) {
      this.#database = undefined;
      this.#complain(error);
    }
    setInterval(() => this.#keepIfDue(), PERIOD_MS);
    document.addEventListener("visibilitychange", () => this.#keep());
    addEventListener("pagehide", () => this.#keep());
  }

  /** @param {File} file */
  storeFont(file) {
    const text = `${file.name} plays now, but the browser cannot keep it for your next visit`;
    this.#put("font", file).catch((error) => showMessage("font", `${text} (${getErrorMessage(error)}).`));
  }

  /** What cannot be understood is put aside, so that the next write does not replace it.
   * @param {string} state */
  async #restore(state) {
    try {
      this.#app.restore(String(state));
    } catch (error) {
      await this.#put(`unread ${new Date().toISOString()}`, state);
      showMessage(
        "restoring",
        `The last visit's take and settings are put aside unread: ${getErrorMessage(error)}.`,
      );
    }
  }

  #keepIfDue() {
    const overdue = performance.now() - this.#dueAt;
    if (this.#app.hasFailed() || overdue < 0 || (this.#app.isSounding() && overdue < MAX_DELAY_MS)) return;
    this.#keep();
  }

  async #keep() {
    const began = performance.now();
    const state = this.#database && !this.#app.hasFailed() && this.#app.takeChangedState(this.#hasFailed);
    this.#dueAt = began + IDLE_PARTS * (performance.now() - began);
    if (!state) return;
    try {
      await this.#put("state", state);
      this.#hasFailed = false;
      clearMessage("storage");
    } catch (error) {
      this.#complain(error);
    }
  }

  /** @param {string} key
   * @param {unknown} value
   * @returns {Promise<unknown>} */
  async #put(key, value) {
    const transaction = this.#database?.transaction(STORE, "readwrite");
    if (!transaction) return;
    transaction.objectStore(STORE).put(value, key);
    // A page that is closing will not be there to see it through.
    transaction.commit();
    return new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
    });
  }

  /** @param {unknown} error */
  #complain(error) {
    const isFull = error instanceof DOMException && error.name === "QuotaExceededError";
    const cause = isFull
      ? "The browser's storage is full"
      : `The browser's storage has failed (${getErrorMessage(error)})`;
    if (!this.#hasFailed) showMessage("storage", `${cause}, so nothing new is kept there. ${ADVICE}`);
    this.#hasFailed = true;
  }
}
