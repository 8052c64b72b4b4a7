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

/** The same query, from its first page. */
export function queryOf({ index, q, mode, k, by_way_of, dna, where, by, then_by, rates }) {
  return { index, q, mode, k, by_way_of, dna, where, by, then_by, rates };
}

/** A link that opens a document at a hit. It has enough to tell later that either has changed. */
export function linkToHit(state, info, { document, name, offset, length, match }, ...children) {
  const place = { doc: document, at: offset, length, name: JSON.stringify(name), check: match && digest(match) };
  return link({ ...state, ...place, as_of: info.state }, children);
}

export function isSameQuery(...addresses) {
  const [one, other] = addresses.map((address) => [...new URLSearchParams(address)].filter(([name]) => name !== "as_of"));
  return JSON.stringify(one.sort()) === JSON.stringify(other.sort());
}

export const hasChanged = (state, info) => Boolean(state.as_of) && state.as_of !== info.state;

/** FNV-1a, of the start of a text. */
export function digest(text) {
  const step = (hash, unit) => Math.imul(hash ^ unit.charCodeAt(0), 16777619);
  return (text.slice(0, 64).split("").reduce(step, 2166136261) >>> 0).toString(36);
}
