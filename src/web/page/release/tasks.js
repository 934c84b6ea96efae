// The editor's files: pickers, drops and downloads, with each slow job in a Worker of its own.

import { TaskKind, WebTaskQueue } from "./bowline.js";
import { getErrorMessage } from "./loading.js";

/** The network's own rate. A decoded recording is held whole, and so is smallest at this. */
const RATE = 22_050;
const MAX_FILE_MB = 1000;
const DOWNLOAD_MS = 60_000;

/** @returns {string} */
function createTakeName() {
  const local = new Date(Date.now() - 60_000 * new Date().getTimezoneOffset());
  return `Take ${local.toISOString().slice(0, 19).replace("T", " ").replaceAll(":", ".")}`;
}

/** @param {string} name
 * @param {Uint8Array<ArrayBuffer>} bytes */
function download(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
}

/** @param {File} file
 * @returns {Promise<ArrayBuffer>} */
async function readBytes(file) {
  if (file.size > 1e6 * MAX_FILE_MB) throw new Error(`${file.name} is larger than ${MAX_FILE_MB} MB`);
  return file.arrayBuffer().catch(() => {
    throw new Error(`${file.name} cannot be read. It may be a folder`);
  });
}

/** @param {File} file
 * @returns {Promise<Float32Array<ArrayBuffer>[]>} */
async function decodeAudio(file) {
  const sound = await new OfflineAudioContext(1, 1, RATE).decodeAudioData(await readBytes(file)).catch(() => {
    throw new Error(`${file.name} is no recording that this browser can read. Try WAV, FLAC, MP3 or M4A`);
  });
  return Array.from({ length: sound.numberOfChannels }, (_, index) => sound.getChannelData(index).slice());
}

export class TaskRunner {
  /** Jobs run one after another. */
  #queue = Promise.resolve();
  #cancel = new AbortController();
  #taskQueue;
  #module;
  #loadFont;

  /** @param {WebTaskQueue} taskQueue
   * @param {WebAssembly.Module} module
   * @param {() => void} onDrop
   * @param {(file: File) => Promise<Uint8Array>} loadFont Gives the font's contents. */
  constructor(taskQueue, module, onDrop, loadFont) {
    this.#loadFont = loadFont;
    this.#taskQueue = taskQueue;
    this.#module = module;
    // These come before the canvas's own.
    addEventListener("dragover", (event) => this.#suppressDefault(event), true);
    addEventListener(
      "drop",
      (event) => {
        this.#suppressDefault(event);
        for (const file of event.dataTransfer?.files ?? []) {
          onDrop();
          this.#open(file, WebTaskQueue.getTaskKindFor(file.name));
        }
      },
      true,
    );
  }

  /** Does what the editor has asked for. */
  runPendingTasks() {
    for (let task = this.#taskQueue.nextTask(); task; task = this.#taskQueue.nextTask()) {
      const { kind, extensions, document, name } = task;
      task.free();
      if (kind === TaskKind.Cancel) this.#cancel.abort();
      else if (kind === TaskKind.Paste) this.#paste();
      else if (kind === TaskKind.Save) this.#save(document);
      else if (kind === TaskKind.Answer) this.#answer(name, document);
      else if (kind === TaskKind.Share) this.#saveDownload(name, document.slice());
      else this.#pick(extensions, kind);
    }
  }

  #paste() {
    // A browser lets the clipboard be read only just after a click, so this does not wait its turn.
    navigator.clipboard.readText().then(
      (text) => this.#taskQueue.deliverPasted(text),
      () =>
        this.#taskQueue.deliverFailure(
          "The browser did not let the clipboard be read. Paste with the keys instead",
        ),
    );
  }

  /** @param {DragEvent} event */
  #suppressDefault(event) {
    event.preventDefault();
    event.stopPropagation();
  }

  /** @param {string[]} extensions
   * @param {TaskKind} kind */
  #pick(extensions, kind) {
    // Phones grey out the endings that they do not know, as most of a score's are.
    const isPhone = matchMedia("(pointer: coarse)").matches;
    const isRecording = kind === TaskKind.ChooseRecording;
    const accept = isRecording ? ["audio/*", "video/*", ...extensions] : isPhone ? [] : extensions;
    const picker = Object.assign(document.createElement("input"), { type: "file", accept: accept.join() });
    picker.onchange = () => picker.files?.[0] && this.#open(picker.files[0], kind);
    picker.click();
  }

  /** @param {File} file
   * @param {TaskKind} kind */
  #open(file, kind) {
    const [{ name }, text] = [file, `Reading ${file.name}`];
    this.#enqueue(text, "", async () => {
      const bytes = async () => new Uint8Array(await readBytes(file));
      if (kind === TaskKind.ChooseScore) return this.#taskQueue.deliverScore(name, await bytes());
      if (kind === TaskKind.ChoosePresets) return this.#taskQueue.deliverPresets(name, await bytes());
      if (kind === TaskKind.ChooseFont) return this.#taskQueue.deliverFont(await this.#loadFont(file), true);
      this.#taskQueue.setProgress(text, 0);
      const channels = await decodeAudio(file);
      const buffers = channels.map(({ buffer }) => buffer);
      this.#taskQueue.deliverRecording(
        (await this.#runInWorker(text, { name, rate: RATE, channels }, buffers)).bytes,
      );
    });
  }

  /** @param {string} text
   * @param {Uint8Array} query */
  #answer(text, query) {
    this.#enqueue(text, "", async () => {
      this.#taskQueue.deliverAnswer((await this.#runInWorker(text, { query }, [])).bytes);
    });
  }

  /** @param {Uint8Array} document */
  #save(document) {
    this.#enqueue("Saving", "Not saved: ", async () => {
      const { name, bytes } = await this.#runInWorker("Saving", { name: createTakeName(), document }, []);
      this.#saveDownload(name, bytes);
    });
  }

  /** @param {string} name
   * @param {Uint8Array<ArrayBuffer>} bytes */
  #saveDownload(name, bytes) {
    download(name, bytes);
    this.#taskQueue.deliverSaved(`${name} to your downloads`);
  }

  /** @param {string} text
   * @param {string} errorPrefix Of a failure.
   * @param {() => Promise<void>} job */
  #enqueue(text, errorPrefix, job) {
    this.#queue = this.#queue.then(async () => {
      this.#cancel = new AbortController();
      this.#taskQueue.setProgress(text);
      try {
        await job();
      } catch (error) {
        if (!this.#cancel.signal.aborted)
          this.#taskQueue.deliverFailure(errorPrefix + getErrorMessage(error));
      }
      this.#taskQueue.setProgress();
    });
  }

  /** @param {string} text
   * @param {object} job As `threads/task_worker.js` takes it.
   * @param {ArrayBuffer[]} buffers Those of the job's that are handed over, not copied.
   * @returns {Promise<{name: string, bytes: Uint8Array<ArrayBuffer>}>} */
  async #runInWorker(text, job, buffers) {
    const { signal } = this.#cancel;
    signal.throwIfAborted();
    const worker = new Worker(new URL("threads/task_worker.js", import.meta.url), { type: "module" });
    worker.postMessage({ module: this.#module, settings: this.#taskQueue.settings(), job }, buffers);
    try {
      return await new Promise((resolve, reject) => {
        signal.onabort = reject;
        worker.onerror = () => reject(new Error("its Worker could not start"));
        worker.onmessage = ({ data: { done, failure, fraction } }) => {
          if (done) resolve(done);
          else if (failure) reject(new Error(failure));
          else this.#taskQueue.setProgress(text, fraction);
        };
      });
    } finally {
      worker.onmessage = null;
      worker.terminate();
    }
  }
}
