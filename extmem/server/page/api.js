// Requests to the server. Leaving a view aborts its requests, which stops their work there too.

import { byId } from "./dom.js";
import { timeline } from "./timeline.js";

export class Refused extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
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
    const token = sessionStorage.getItem("token");
    const headers = { "Content-Type": "application/json" };
    if (token) headers.Authorization = `Bearer ${token.replace(/[^ -~]/g, "?")}`;
    const options = { method: body ? "POST" : "GET", body: JSON.stringify(body), headers };
    const response = await fetch(`api/${route}?${query}`, { ...options, signal: this.signal }).catch(() => {
      throw new Refused(0, "the server cannot be reached");
    });
    const reply = await response.json().catch(() => ({ error: response.statusText || "no reply" }));
    this.signal.throwIfAborted();
    if (reply.error) throw new Refused(response.status, reply.error);
    return reply;
  }

  /** The same, with its reads drawn beside the answer. */
  async measure(title, route, given, body) {
    const place = byId("reads").appendChild(document.createElement("div"));
    const reply = await this.ask(route, { ...given, reads: true }, body);
    place.append(timeline(title, reply));
    return reply;
  }
}
