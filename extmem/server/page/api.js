// Requests to the server. Leaving a view aborts its requests, which stops their work there too.

import { byId } from "./dom.js";
import { token } from "./session.js";
import { timeline } from "./timeline.js";

/** It has the fields of the server's refusal, and can ask `again`. */
export class Refused extends Error {
  constructor(status, { error, ...details }, again) {
    super(error);
    Object.assign(this, details, { status, again });
  }
}

export class Client {
  constructor(index, signal) {
    this.index = index;
    this.signal = signal;
  }

  async ask(route, given = {}, body = undefined) {
    const query = new URLSearchParams();
    for (const [name, value] of Object.entries({ index: this.index, ...given })) {
      for (const item of [value].flat()) if (item !== undefined && item !== "") query.append(name, item);
    }
    const headers = { "Content-Type": "application/json" };
    if (token()) headers.Authorization = `Bearer ${token().replace(/[^ -~]/g, "?")}`;
    const options = { method: body ? "POST" : "GET", body: JSON.stringify(body), headers, signal: this.signal };
    const again = () => this.ask(route, given, body);
    const [status, reply] = await fetch(`api/${route}?${query}`, options)
      .then(async (response) => [response.status, parsed(await response.text())])
      .catch(() => [0, { error: "the server cannot be reached" }]);
    this.signal.throwIfAborted();
    if (reply.error) throw new Refused(status, reply, again);
    return reply;
  }

  /** The same, with its reads drawn beside the answer. */
  async measure(title, route, given, body) {
    const place = byId("reads").appendChild(document.createElement("div"));
    const reply = await this.ask(route, { ...given, reads: true }, body).catch((error) => {
      throw Object.assign(error, { title });
    });
    place.append(timeline(title, reply));
    return reply;
  }
}

/** An integer that a number would round keeps its digits, which JSON.stringify writes again. */
function parsed(text) {
  function exact(_, value, context) {
    if (typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    if (!context) throw new RangeError("this browser would round one of its numbers");
    return JSON.rawJSON(context.source);
  }
  try {
    return JSON.parse(text, exact);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error; // a proxy's page, as when the server is down
    return { error: error.message };
  }
}
