// Keeps one release whole, so that the page works with no network. `cargo xtask web` fills in the three constants.

const RELEASE = "RELEASE";
/** @type {string[]} What the page needs to listen. */
const FIRST_FILES = [];
/** @type {string[]} The other models, and the demo. */
const LATER_FILES = [];

const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));
// Other pages may share the origin, and so the caches.
const PREFIX = `bowline ${worker.registration.scope} `;
const CACHE = PREFIX + RELEASE;

/** @returns {Promise<string[]>} */
async function olderCaches() {
  return (await caches.keys()).filter((name) => name.startsWith(PREFIX) && name !== CACHE);
}

/** All of them or none. A release's folder never changes, but the files beside it do.
 * @param {string[]} files */
async function keep(files) {
  const cache = await caches.open(CACHE);
  const cached = await Promise.all(files.map((file) => cache.match(file)));
  const missing = files.filter((_, index) => !cached[index]);
  await cache.addAll(
    missing.map((file) => new Request(file, { cache: file.startsWith(RELEASE) ? "default" : "reload" })),
  );
}

/** An update takes everything at once, so that it never leaves a player with less than before. */
async function install() {
  await keep((await olderCaches()).length > 0 ? [...FIRST_FILES, ...LATER_FILES] : FIRST_FILES);
  // A server, or a cache before it, may still have given the front of another release.
  const front = await caches.match("./", { cacheName: CACHE });
  if (!(await front?.text())?.includes(RELEASE)) {
    await caches.delete(CACHE);
    throw new Error("the server is between two releases");
  }
}

async function activate() {
  await Promise.all((await olderCaches()).map((name) => caches.delete(name)));
  await worker.clients.claim();
}

/** @param {Request} request
 * @returns {Promise<Response>} */
async function respond(request) {
  const address = request.url.replace(/\/index\.html(?=\?|$)/, "/");
  return (await caches.match(address, { cacheName: CACHE, ignoreSearch: true })) ?? fetch(request);
}

/** A tab that is still open would lose its release's files. */
async function takeOverIfAlone() {
  const tabs = await worker.clients.matchAll({ type: "window", includeUncontrolled: true });
  if (tabs.filter((tab) => tab.url.startsWith(worker.registration.scope)).length <= 1) {
    await worker.skipWaiting();
  }
}

worker.addEventListener("install", (event) => event.waitUntil(install()));
worker.addEventListener("activate", (event) => event.waitUntil(activate()));
worker.addEventListener("fetch", (event) => event.respondWith(respond(event.request)));
worker.addEventListener("message", (event) => {
  event.waitUntil(event.data === "take over" ? takeOverIfAlone() : keep(LATER_FILES));
});
