// Opens the microphone that the player has chosen, and reports why it will not open.

import { fillMenu, getElement } from "./dom.js";
import { getErrorMessage } from "./loading.js";

/** A suppressor that was trained on speech takes the violin out. */
const NO_PROCESSING = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const MISSING = "No microphone was found. Plug one in, and press Start.";
/** @type {Record<string, string>} */
const ERROR_MESSAGES = {
  NotAllowedError: "The microphone was refused. Allow it in this site's settings, and press Start.",
  NotFoundError: MISSING,
  OverconstrainedError: MISSING,
  NotReadableError: "The microphone cannot be opened. Another program may be using it.",
};

export const menu = getElement("microphone", HTMLSelectElement);

/** One that is gone gives way to the system's own.
 * @param {string} id Empty for the system's own.
 * @returns {Promise<MediaStream>} */
async function ask(id) {
  const audio = {
    ...NO_PROCESSING,
    channelCount: { ideal: 2 },
    latency: 0,
    deviceId: id ? { exact: id } : {},
  };
  try {
    return await navigator.mediaDevices.getUserMedia({ audio });
  } catch (error) {
    const text =
      error instanceof Error || error instanceof DOMException ? ERROR_MESSAGES[error.name] : undefined;
    if (id && text === MISSING) return ask("");
    throw new Error(text ?? `The microphone cannot be opened: ${getErrorMessage(error)}.`);
  }
}

/** @param {MediaStream} stream */
async function list(stream) {
  const inputs = (await navigator.mediaDevices.enumerateDevices()).filter(
    ({ kind }) => kind === "audioinput",
  );
  fillMenu(
    menu,
    inputs.map(({ label, deviceId }, index) => [label || `Microphone ${index + 1}`, deviceId]),
    stream.getAudioTracks()[0].getSettings().deviceId ?? "",
  );
}

/** @param {string} id
 * @returns {Promise<MediaStream>} */
export async function openMicrophone(id) {
  const stream = await ask(id);
  navigator.mediaDevices.ondevicechange = () => list(stream);
  list(stream);
  return stream;
}
