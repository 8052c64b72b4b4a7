// Conditions on fields, as the box “Where” has them, and the values that they name.

import { html, visible } from "./dom.js";

/** A semicolon parts them, unless it is in double quotes. */
export const conditionsOf = (where = "") => (where.match(/("([^"\\]|\\.)*"|[^;])+/g) ?? []).map((own) => own.trim()).filter(Boolean);

export const spelledField = (field) => (/^[\w.]+$/.test(field) ? field : JSON.stringify(field));

/** In JSON, a value finds only itself: the number 2020 is not the text. */
export const equals = (field, value) => `${spelledField(field)}=${JSON.stringify([value])}`;

/** A text is in quotes if it could be taken for another value, or would not show. */
export function shownValue(value) {
  if (value === null) return html("i", {}, "(none)");
  const isPlain = typeof value === "string" && value === value.trim() && !/^($|["[{(]|(true|false|null|-?[.\d]+(e[-+]?\d+)?)$)/.test(value);
  return visible(isPlain ? value : JSON.stringify(value));
}
