// Web MIDI can be sent only from the thread that draws, and a note that comes during a frame waits for its end.

/** Of the thread's time, frames may take this much. Only a slow machine's would take more. */
const MAX_DRAWING_FRACTION = 0.2;
const MAX_FRAME_INTERVAL_MS = 250;
const SMOOTHING = 0.2;

const { port1: afterPainting, port2: marker } = new MessageChannel();
let frameMs = 0;

// A task that is posted during a frame runs only when the browser has painted that.
afterPainting.onmessage = ({ data: began }) => {
  frameMs += SMOOTHING * (performance.now() - began - frameMs);
};

/** Call it in each frame.
 * @param {number} spentMs On the frame so far.
 * @returns {number} The milliseconds that frames are to lie apart. */
export function getFrameInterval(spentMs) {
  marker.postMessage(performance.now() - spentMs);
  return Math.min(frameMs / MAX_DRAWING_FRACTION, MAX_FRAME_INTERVAL_MS);
}
