// The address holds the whole query. A pasted text is in its fragment, which is never sent.

import { html } from "./dom.js";

export function current() {
  const parts = [location.search, location.hash].map((part) => new URLSearchParams(part.slice(1)));
  return Object.fromEntries(parts.flatMap((part) => [...part]));
}

export function addressOf({ text, ...rest }) {
  const given = Object.entries(rest).filter(([, value]) => value !== undefined && value !== "");
  return `?${new URLSearchParams(given)}${text ? `#${new URLSearchParams({ text })}` : ""}`;
}

export const link = (state, ...children) => html("a", { href: addressOf(state) }, children);

/** A link that opens a document at a hit, and remembers the query that found it. */
export const linkToHit = (state, { document, offset }, length, ...children) =>
  link({ ...state, doc: document, at: offset, length }, children);
