// The Worker that runs the engine, on the blocks that the worklet posts.

import start, { EngineWorker, SoundFont, supplyModel } from "../bowline.js";
import { getErrorMessage, withModels } from "../loading.js";

/** A block that has waited longer than this is dropped, as the plugin's are. */
const MAX_DELAY_MS = 400;
const TELEMETRY_SECONDS = 0.02;
/** Silent blocks go back for this long after a sound, which lets the worklet play its last ones. */
const TAIL_BLOCKS = 20;

/** @type {Promise<unknown> | undefined} */
let started;
/** @type {EngineWorker | undefined} */
let engineWorker;
/** @type {Uint8Array | undefined} */
let config;
/** @type {SoundFont | undefined} One that waits for the engine to be made. */
let font;
/** @type {Uint8Array | undefined} The same. */
let sequence;
let rate = 0;
let unreportedSeconds = 0;
let silentBlocks = TAIL_BLOCKS;
let isBehind = false;

/** @param {EngineWorker} engine
 * @param {MessagePort} worklet
 * @param {{block: Float32Array, at: number}} message */
function processBlock(engine, worklet, { block, at }) {
  const wasBehind = isBehind;
  // Once it is behind, it drops all that has piled up.
  isBehind = Date.now() - at > (wasBehind ? MAX_DELAY_MS / 10 : MAX_DELAY_MS);
  if (isBehind && wasBehind) return;
  if (isBehind) engine.fallBehind();
  if (engine.process(block)) postMessage({ midi: engine.takeMidi() });
  const length = block.length / 2;
  silentBlocks = block[0] !== 0 || block[length - 1] !== 0 ? 0 : silentBlocks + 1;
  if (silentBlocks < TAIL_BLOCKS) worklet.postMessage(block.slice(0, length));
  unreportedSeconds += length / rate;
  if (unreportedSeconds >= TELEMETRY_SECONDS) {
    unreportedSeconds = 0;
    postMessage({ telemetry: engine.takeTelemetry() });
  }
}

function applyPendingChanges() {
  if (!engineWorker) return;
  if (font) engineWorker.useFont(font);
  if (sequence) engineWorker.playBack(sequence);
  font = sequence = undefined;
}

/** After a failure, the last font still plays.
 * @param {File} file
 * @param {MessagePort} replyPort */
async function readFont(file, replyPort) {
  try {
    const [bytes] = await Promise.all([file.arrayBuffer(), started]);
    const read = new SoundFont(file.name, new Uint8Array(bytes));
    replyPort.postMessage({ contents: read.contents() });
    font?.free();
    font = read;
    applyPendingChanges();
  } catch (error) {
    const isFatal = error instanceof WebAssembly.RuntimeError;
    replyPort.postMessage({
      failure: isFatal ? `${file.name} is damaged, or too large` : getErrorMessage(error),
    });
    if (isFatal) reportError(error);
  }
}

/** The engine is made as soon as it has a sample rate and a configuration. */
function applyConfig() {
  if (!config || !rate) return;
  if (engineWorker) {
    engineWorker.configure(config);
    return;
  }
  const engine = new EngineWorker(rate, config);
  const { port1, port2 } = new MessageChannel();
  engineWorker = engine;
  applyPendingChanges();
  port1.onmessage = ({ data }) => processBlock(engine, port1, data);
  postMessage({ port: port2 }, [port2]);
}

/** @typedef {{module: WebAssembly.Module, violin: ArrayBuffer, rate: number, config: Uint8Array}} Setup */

/** @param {MessageEvent<Partial<Setup & {file: File, midi: Uint8Array, sequence: Uint8Array}>>} event */
self.onmessage = async ({ data, ports }) => {
  if (data.midi) return engineWorker?.receive(data.midi);
  sequence = data.sequence ?? sequence;
  if (data.sequence) return applyPendingChanges();
  if (data.file) return readFont(data.file, ports[0]);
  rate = data.rate ?? rate;
  config = data.config ?? config;
  started ??= start({ module_or_path: data.module ?? "" }).then(() => {
    if (data.violin) supplyModel("violin", new Uint8Array(data.violin));
  });
  try {
    await started;
    await withModels(applyConfig);
    postMessage({ errorMessage: "" });
  } catch (error) {
    if (error instanceof WebAssembly.RuntimeError) reportError(error);
    else postMessage({ errorMessage: getErrorMessage(error) });
  }
};
