// The connection to the hub.

import { capitalised, setText } from "./dom.js";

// The hub speaks every 2 s. A dead connection may never close, so silence counts as well.
const SILENCE_MS = 7000;
const RETRY_MS = 1000;
const COMMAND_MS = 20000;
const RENEW_MS = 24 * 3600 * 1000;

let socket = null;
let watched = "";

export function connect(handlers) {
  const url = new URL("live", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const own = (socket = new WebSocket(url));
  let heardAt = Date.now();
  // By the date, since timers stand still while a phone sleeps.
  const timer = setInterval(() => Date.now() - heardAt > SILENCE_MS && lose(), 500);

  function lose() {
    clearInterval(timer);
    own.onclose = own.onmessage = null;
    own.close();
    setTimeout(() => connect(handlers), RETRY_MS);
    reloadIfSignedOut();
    handlers.lost();
  }

  own.onopen = () => own.send(watched);
  own.onclose = lose;
  own.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    handlers[message.type]?.(message);
    // Only now, so that a page that fails to show a message does not pass for live.
    if (message.type === "snapshot") heardAt = Date.now();
  };
}

/** Asks for a wearer's traces, or with "" for none. */
export function watch(wearer) {
  if (wearer !== watched && socket?.readyState === WebSocket.OPEN) socket.send(wearer);
  watched = wearer;
}

export const pathOf = (person, rest) => `people/${encodeURIComponent(person)}/${rest}`;

/** Gives a command. If it was not carried out, throws an error whose message can be shown. */
export async function send(person, name, payload) {
  let refusal;
  try {
    const response = await fetch(pathOf(person, `command/${name}`), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(payload),
      signal: AbortSignal.timeout?.(COMMAND_MS),
    });
    if (response.ok) return;
    refusal = `${capitalised(await response.text())}.`;
  } catch {
    refusal = "That did not reach the hub. Try again.";
  }
  throw new Error(refusal);
}

/** Writes into `problem` why it was not carried out, and returns whether it was. */
export async function command(person, name, payload, problem) {
  setText(problem, "");
  try {
    await send(person, name, payload);
    return true;
  } catch (error) {
    setText(problem, error.message);
    return false;
  }
}

// This also renews the cookie of a screen that is never reloaded.
setInterval(reloadIfSignedOut, RENEW_MS);

async function reloadIfSignedOut() {
  const signal = AbortSignal.timeout?.(SILENCE_MS);
  const response = await fetch("./", { method: "HEAD", signal }).catch(() => null);
  if (response?.status === 401) location.reload();
}
