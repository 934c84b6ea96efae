// Loads Bowline behind the front, and joins the page's parts.

import start, { WebApp } from "./bowline.js";
import { Capture } from "./capture.js";
import { clearMessage, getElement, showMessage } from "./dom.js";
import { EngineSupervisor } from "./engine_supervisor.js";
import { getFrameInterval } from "./frame_throttle.js";
import { fetchCompressed, getErrorMessage } from "./loading.js";
import { MidiOutputPort } from "./midi_output.js";
import { cacheDeferredFiles, registerServiceWorker } from "./offline.js";
import { Storage } from "./storage.js";
import { TaskRunner } from "./tasks.js";

const NO_WEBGL =
  "This browser has no WebGL, so the window cannot be drawn. Turn hardware acceleration on, or use another browser. Notes are still sent to a MIDI port, and the take is kept.";

const front = getElement("front", HTMLElement);
const status = getElement("loaded", HTMLElement);

/** @returns {Promise<[WebAssembly.Module, ArrayBuffer]>} The program, and the violin's model. */
function load() {
  const bar = getElement("loading", HTMLProgressElement);
  bar.max = Number(bar.dataset.bytes);
  /** @param {number} bytes */
  const count = (bytes) => {
    bar.value += bytes;
    status.textContent = `Loading: ${(bar.value / 1e6).toFixed(1)} of ${(bar.max / 1e6).toFixed(1)} MB`;
  };
  const program = fetchCompressed("bowline.wasm", count).then((bytes) => WebAssembly.compile(bytes));
  return Promise.all([program, fetchCompressed("violin.onnx", count)]);
}

/** @param {WebApp} app
 * @param {(spentMs: number) => number} afterFrame */
function showEditor(app, afterFrame) {
  const canvas = getElement("canvas", HTMLCanvasElement);
  // The first to ask sets these. The editor smooths its own edges, and multisampling only costs battery.
  canvas.getContext("webgl2", { antialias: false, alpha: false, depth: false });
  const draw = () => app.show(canvas, afterFrame).catch(() => showMessage("window", NO_WEBGL));
  // A phone takes the graphics from a page in the background, and gives them back only if this is cancelled.
  canvas.addEventListener("webglcontextlost", (event) => {
    event.preventDefault();
    showMessage("window", "The browser has taken the graphics away for now. The take is kept.");
  });
  canvas.addEventListener("webglcontextrestored", () => {
    clearMessage("window");
    draw();
  });
  addEventListener("error", () => {
    if (app.hasFailed())
      showMessage("window", "The window failed. Reload the page: the take is kept until just before.");
  });
  // A page turner's keys go to whatever was clicked last, and are meant for the editor.
  for (const kind of /** @type {const} */ (["keydown", "keyup"])) {
    addEventListener(kind, (event) => {
      const isStray = [HTMLBodyElement, HTMLButtonElement].some((item) => event.target instanceof item);
      if (!isStray || !/^(Page|Arrow)/.test(event.key)) return;
      canvas.focus();
      canvas.dispatchEvent(new KeyboardEvent(kind, event));
    });
  }
  // In a menu that kept the focus, they would choose another device.
  const focus = () => canvas.focus();
  addEventListener("pointerdown", () => addEventListener("change", focus, { once: true }));
  front.hidden = true;
  getElement("window", HTMLElement).hidden = false;
  draw();
}

async function main() {
  const [module, violin] = await load();
  await start({ module_or_path: module });
  const app = new WebApp();
  const storage = new Storage(app);
  await storage.open();
  const midi = new MidiOutputPort(storage.devices, () => supervisor.silence());
  const supervisor = new EngineSupervisor(module, violin, app, midi);
  const capture = new Capture(supervisor, midi, storage.devices);
  const taskRunner = new TaskRunner(app.getTaskQueue(), module, enter, async (file) => {
    const contents = await supervisor.loadFont(file);
    storage.storeFont(file);
    return contents;
  });
  midi.pedals.onMessage = (bytes) => supervisor.receiveMidi(bytes);
  if (storage.font) {
    supervisor.loadFont(storage.font).then(
      (contents) => app.getTaskQueue().deliverFont(contents, false),
      (error) => showMessage("font", `The last visit's SoundFont is lost: ${getErrorMessage(error)}.`),
    );
  }

  function enter() {
    if (front.hidden) return;
    showEditor(app, (spentMs) => {
      supervisor.sendConfig();
      if (supervisor.playBack()) capture.keepRunning();
      taskRunner.runPendingTasks();
      return midi.hasPort ? getFrameInterval(spentMs) : 0;
    });
    midi.start();
    cacheDeferredFiles();
  }

  for (const [id, begin] of Object.entries({
    start: () => capture.start(),
    demo: () => capture.playDemo(),
  })) {
    const button = getElement(id, HTMLButtonElement);
    button.disabled = false;
    button.addEventListener("click", () => {
      begin();
      enter();
    });
  }
  // For tests and tools, which cannot read a canvas.
  Object.assign(globalThis, { bowlineLabels: () => JSON.parse(app.labels()) });
  status.textContent = "Ready";
  getElement("version", HTMLElement).textContent = `Version ${WebApp.version()}.`;
}

try {
  await main();
} catch (error) {
  const isTooOld = error instanceof WebAssembly.CompileError || error instanceof ReferenceError;
  status.textContent = "Not loaded";
  showMessage(
    "loading",
    `Bowline cannot load: ${isTooOld ? "this browser is too old for it" : getErrorMessage(error)}.`,
  );
}
// Also after a failure, which a new release may fix.
registerServiceWorker(() => !front.hidden);
