// Fetches the release's large files. They are kept compressed, since a static server may not compress.

import { supplyModel } from "./bowline.js";

/** @param {unknown} error
 * @returns {string} */
export function getErrorMessage(error) {
  return error instanceof Error ? error.message : String(error);
}

/** @param {string} name
 * @returns {Promise<Response>} */
export async function fetchFile(name) {
  const response = await fetch(new URL(name, import.meta.url)).catch(() => {
    throw new Error(`${name} cannot be fetched, as there is no network`);
  });
  if (!response.ok) throw new Error(`the server has no ${name} (${response.status})`);
  return response;
}

/** @param {string} name
 * @param {(bytes: number) => void} count Told of each piece that arrives.
 * @returns {Promise<ArrayBuffer>} */
export async function fetchCompressed(name, count = () => {}) {
  const counter = new TransformStream({
    transform(chunk, controller) {
      count(chunk.length);
      controller.enqueue(chunk);
    },
  });
  const { body } = await fetchFile(`${name}.gzip`);
  return new Response(body?.pipeThrough(counter).pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

/** @type {Map<string, Promise<void>>} */
const fetching = new Map();

/** @param {string} name */
async function supply(name) {
  supplyModel(name, new Uint8Array(await fetchCompressed(`${name}.onnx`)));
}

/** Does the work, and if it lacks a model, fetches that and does it again.
 * @template T
 * @param {() => T} work
 * @returns {Promise<T>} */
export async function withModels(work) {
  try {
    return work();
  } catch (error) {
    const name = error instanceof Error ? error.cause : undefined;
    if (typeof name !== "string") throw error;
    const fetched = fetching.get(name) ?? supply(name).finally(() => fetching.delete(name));
    fetching.set(name, fetched);
    await fetched;
    return withModels(work);
  }
}
