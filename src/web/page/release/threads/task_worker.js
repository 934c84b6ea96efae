// A Worker that does one job: it writes a document, answers a query, or transcribes a recording.

import start, { answerQuery, RecordingReader, writeDocument } from "../bowline.js";
import { getErrorMessage, withModels } from "../loading.js";

const BLOCK = 32_768;

/** @typedef {{name: string, document: Uint8Array}} WriteJob */
/** @typedef {{query: Uint8Array}} QueryJob */
/** @typedef {{name: string, rate: number, channels: Float32Array[]}} ReadJob */

/** @param {WriteJob} job
 * @param {string} settings
 * @returns {Promise<{name: string, bytes: Uint8Array}>} */
async function write(job, settings) {
  const { name, bytes } = await withModels(() => writeDocument(job.document, job.name, settings));
  return { name, bytes };
}

/** @param {QueryJob} job
 * @param {string} settings
 * @returns {Promise<{bytes: Uint8Array}>} */
async function answer(job, settings) {
  return { bytes: await withModels(() => answerQuery(job.query, settings)) };
}

/** @param {ReadJob} job
 * @param {string} settings
 * @returns {Promise<{name: string, bytes: Uint8Array}>} */
async function read({ name, rate, channels }, settings) {
  const reader = await withModels(() => new RecordingReader(rate, channels.length, settings));
  const { length } = channels[0];
  for (let first = 0; first < length; first += BLOCK) {
    const count = Math.min(BLOCK, length - first);
    const block = new Float32Array(count * channels.length);
    for (const [index, channel] of channels.entries()) {
      block.set(channel.subarray(first, first + count), index * count);
    }
    reader.process(block);
    postMessage({ fraction: (first + count) / length });
  }
  return { name, bytes: reader.finish(name) };
}

/** @param {MessageEvent<{module: WebAssembly.Module, settings: string, job: WriteJob | QueryJob | ReadJob}>} event */
self.onmessage = async ({ data: { module, settings, job } }) => {
  try {
    await start({ module_or_path: module });
    if ("query" in job) postMessage({ done: await answer(job, settings) });
    else postMessage({ done: await ("document" in job ? write(job, settings) : read(job, settings)) });
  } catch (error) {
    postMessage({ failure: getErrorMessage(error) });
  }
};
