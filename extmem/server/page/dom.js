// Build elements. Whatever comes from a corpus becomes a text node, and never markup.

const SVG = "http://www.w3.org/2000/svg";
// Controls, marks that reorder a line, and the lone surrogates that stand for other bytes.
const UNSAFE = /([\0-\x08\n-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff])/u;

export const byId = (id) => document.getElementById(id);
export const number = (value) => value.toLocaleString("en-US");
export const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const html = (tag, ...rest) => filled(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) => filled(document.createElementNS(SVG, tag), ...rest);

function filled(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

export function size(bytes) {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 4);
  const unit = ["bytes", "KiB", "MiB", "GiB", "TiB"][power];
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${unit}`;
}

/** Nodes for a text, in which what cannot be shown as it is appears as an escape. */
export function visible(text, keepsLines = false) {
  const parts = text.split(UNSAFE);
  return parts.map((part, place) => {
    const endsLine = part === "\n" || (part === "\r" && !parts[place + 1] && parts[place + 2] === "\n");
    if (place % 2 === 0 || (keepsLines && endsLine)) return part;
    return html("span", { class: "escape" }, escaped(part.charCodeAt(0)));
  });
}

function escaped(code) {
  if (code === 10) return "↵";
  const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
  const digits = (isByte ? code & 0xff : code).toString(16);
  return isByte ? `\\x${digits.padStart(2, "0")}` : `\\u${digits.padStart(4, "0")}`;
}

/** Mark some spans of a text. They are in bytes, ascending, and may overlap. */
export function marked(text, spans, keepsLines = false, inside = (nodes) => nodes) {
  let index = 0;
  let bytes = 0;
  // A span that ends within a character takes all of it.
  function upTo(offset, takesPart) {
    const from = index;
    while (index < text.length && bytes < offset) {
      const code = text.codePointAt(index);
      if (!takesPart && bytes + width(code) > offset) break;
      bytes += width(code);
      index += code > 0xffff ? 2 : 1;
    }
    return text.slice(from, index);
  }
  const nodes = spans.map(([start, stop], place) => {
    const [before, match] = [upTo(start, false), upTo(stop, true)];
    const mark = match && html("mark", {}, inside(visible(match, keepsLines), place));
    return [visible(before, keepsLines), mark];
  });
  return [nodes, visible(text.slice(index), keepsLines)];
}

function width(code) {
  if (code < 0x80 || (code >= 0xdc80 && code <= 0xdcff)) return 1;
  return code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}
