// Requests to the exchange, and the token that goes with them.

const KEY = "trunkline-token";

export class Refused extends Error {
  /** The status is 0 if nothing answered. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const token = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
export const keepToken = (value, remember) => (remember ? localStorage : sessionStorage).setItem(KEY, value);

export function forgetToken() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
}

export async function ask(name, query = {}, { body, patience = 30, bearer = token() } = {}) {
  let response, content;
  try {
    response = await fetch(`api/${name}?${new URLSearchParams(query)}`, {
      method: body ? "POST" : "GET",
      headers: { Authorization: `Bearer ${bearer}`, ...(body && { "Content-Type": "application/json" }) },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(patience * 1000),
    });
    content = await response.text();
  } catch {
    throw new Refused(0, "the web server does not answer");
  }
  const ours = response.headers.get("Content-Type")?.startsWith("application/json"); // a proxy's errors are not
  if (response.ok && ours) return JSON.parse(content);
  throw new Refused(response.status, (ours && JSON.parse(content).error) || `the answer was HTTP ${response.status}`);
}

/** Run `work` again `seconds` after each time it ends, while the tab is in view. It gives a way to run it now. */
export function poll(seconds, work) {
  let timer;
  async function run() {
    clearTimeout(timer);
    try {
      if (!document.hidden) await work();
    } finally {
      clearTimeout(timer);
      timer = setTimeout(run, seconds * 1000);
    }
  }
  document.addEventListener("visibilitychange", run);
  run();
  return run;
}

/** A panel that cannot be refreshed says so in its bar. */
export function feed(panel, seconds, work) {
  const note = panel.querySelector(".note");
  return poll(seconds, async () => {
    try {
      await work();
      note.textContent = "";
    } catch (error) {
      note.textContent = `Not up to date: ${error.message}`;
    }
  });
}
