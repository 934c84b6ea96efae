// Has the service worker keep the release, and lets a new one take over while nothing is going on.

import { showMessage } from "./dom.js";

/** The models that listening does not need are fetched this long after it has begun. */
const DEFERRED_FETCH_MS = 5000;

/** @param {() => boolean} isAtFront */
export async function registerServiceWorker(isAtFront) {
  const workers = navigator.serviceWorker;
  // A private window has none, and the page works without.
  const registration = await workers?.register("service-worker.js").catch(() => undefined);
  if (!registration) return;
  const offerUpdate = () => {
    if (!registration.waiting || !workers.controller) return;
    if (isAtFront()) {
      workers.addEventListener("controllerchange", () => location.reload());
      registration.waiting.postMessage("take over");
    } else {
      showMessage(
        "update",
        "A new version of Bowline is ready. It starts the next time that you open the page.",
        "info",
      );
    }
  };
  const watch = () => registration.installing?.addEventListener("statechange", offerUpdate);
  registration.addEventListener("updatefound", watch);
  watch();
  offerUpdate();
}

export function cacheDeferredFiles() {
  const ask = async () => (await navigator.serviceWorker?.ready)?.active?.postMessage("keep the rest");
  setTimeout(ask, DEFERRED_FETCH_MS);
}
