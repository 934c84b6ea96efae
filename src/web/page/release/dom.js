// The page's elements, and the messages that float over them.

/** @template {Element} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T} */
export function getElement(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${id}`);
  return found;
}

const INFO_MS = 10_000;
/** @type {Map<string, HTMLElement>} The last message on each subject, even if it has been closed. */
const messages = new Map();

/** Replaces the previous message on `subject`. An error stays until it is closed or resolved.
 * @param {string} subject
 * @param {string} text
 * @param {"error" | "info"} kind */
export function showMessage(subject, text, kind = "error") {
  clearMessage(subject);
  const message = Object.assign(document.createElement("p"), { className: kind });
  const close = Object.assign(document.createElement("button"), { type: "button", textContent: "OK" });
  close.addEventListener("click", () => message.remove());
  message.append(text, close);
  getElement("messages", HTMLElement).append(message);
  messages.set(subject, message);
  if (kind === "info") setTimeout(() => message.remove(), INFO_MS);
}

/** @param {string} subject */
export function clearMessage(subject) {
  messages.get(subject)?.remove();
  messages.delete(subject);
}

/** @param {HTMLSelectElement} menu
 * @param {[string, string][]} options Each one's label and value.
 * @param {string} chosen */
export function fillMenu(menu, options, chosen) {
  menu.replaceChildren(...options.map(([text, value]) => new Option(text, value, false, value === chosen)));
  menu.hidden = false;
}
