// Build elements. Whatever comes from a corpus becomes a text node, and never markup.

const SVG = "http://www.w3.org/2000/svg";
// Controls, marks that reorder a line, and the lone surrogates that stand for other bytes.
const UNSAFE = /([\0-\x08\n-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff])/u;

export const byId = (id) => document.getElementById(id);
export const number = (value) => value.toLocaleString("en-US");
export const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const html = (tag, ...rest) => filled(document.createElement(tag), ...rest);
export const sentence = (text, end = ".") => `${text[0].toUpperCase()}${text.slice(1)}${end}`;
export const remark = (...children) => html("p", { class: "remark" }, children);
export const svg = (tag, ...rest) => filled(document.createElementNS(SVG, tag), ...rest);

function filled(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

export function button(label, listener, attributes = {}) {
  const made = html("button", { type: "button", ...attributes }, label);
  made.addEventListener("click", () => listener());
  return made;
}

/** A table that scrolls by itself if it is too wide. A number's cell is aligned as one. */
export function table(caption, headings, rows) {
  const isNumber = (column) => typeof rows[0][column] === "number";
  const cell = (tag, content, column) =>
    html(tag, isNumber(column) ? { class: "number" } : {}, typeof content === "number" ? number(content) : content);
  const head = html("tr", {}, headings.map((heading, column) => cell(heading ? "th" : "td", heading, column)));
  const body = rows.map((row) => html("tr", {}, row.map((content, column) => cell("td", content, column))));
  const whole = html("table", {}, html("caption", {}, caption), html("thead", {}, head), html("tbody", {}, body));
  return html("div", { class: "scrolls", tabindex: 0 }, whole);
}

export function bar(share) {
  const shape = svg("rect", { class: "c0", height: "100%", width: `${100 * share || 0}%` });
  return svg("svg", { class: "bar", "aria-hidden": true }, shape);
}

export function size(bytes) {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 4);
  const unit = ["bytes", "KiB", "MiB", "GiB", "TiB"][power];
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${unit}`;
}

/** Nodes for a text, in which what cannot be shown as it is appears as an escape. */
export function visible(text, keepsLines = false, following = "") {
  const parts = text.split(UNSAFE);
  return parts.map((part, place) => {
    const endsLine = part === "\n" || (part === "\r" && !parts[place + 1] && (parts[place + 2] ?? following) === "\n");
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
  const upTo = reader(text);
  const shown = ([part, following]) => visible(part, keepsLines, following);
  const nodes = spans.map(([start, stop], place) => {
    const [before, match] = [upTo(start, false), upTo(stop, true)];
    return [shown(before), match[0] && html("mark", {}, inside(shown(match), place))];
  });
  return [nodes, shown(upTo(Infinity, true))];
}

/** The characters of a text that a span of its bytes touches. */
export function between(text, start, stop) {
  const upTo = reader(text);
  upTo(start, false);
  return upTo(stop, true)[0];
}

/** A function that gives the text from where it last was up to a byte, and the character after that. */
function reader(text) {
  let [index, bytes] = [0, 0];
  return (offset, takesPart) => {
    const from = index;
    while (index < text.length && bytes < offset) {
      const code = text.codePointAt(index);
      if (!takesPart && bytes + width(code) > offset) break;
      bytes += width(code);
      index += code > 0xffff ? 2 : 1;
    }
    return [text.slice(from, index), text[index]];
  };
}

function width(code) {
  if (code < 0x80 || (code >= 0xdc80 && code <= 0xdcff)) return 1;
  return code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}
