// A pasted text, with the spans that occur in the corpus marked.

import { link, linkToHit } from "./address.js";
import { between, counted, html, marked, number, remark, visible } from "./dom.js";
import { item } from "./search.js";

const MOST_QUOTED = 200;
const USUAL_LEAST = { bytes: 50, words: 8, tokens: 8 };
const RULES = { bytes: "Spacing and case matter.", words: "Case and punctuation are ignored.", tokens: "The tokens have to be the same." };

export async function showOverlap({ client, state, info, answer }) {
  const ask = async (text, least) => {
    const body = { text, [info.finds_bytes ? "min_bytes" : "min_words"]: least };
    const title = text === state.text ? "The comparison" : "The comparison with CRLF";
    return { text, ...(await client.measure(title, "overlap", {}, body)) };
  };
  const lengthOf = (reply) => (info.finds_bytes ? reply.size : reply.words);
  const [least, remarks] = [state.least || USUAL_LEAST[info.unit], []];
  let reply = await ask(state.text, least);
  const length = lengthOf(reply);
  const isShort = 0 < length && length < least && !state.least;
  if (isShort) reply = await ask(state.text, length);
  if (length < least) {
    const effect = isShort ? "so it was sought as a whole" : `and a span needs ${number(+least)}`;
    remarks.push(`The text has only ${counted(length, info.unit.slice(0, -1))}, ${effect}.`);
  }
  // A browser turns each pasted CRLF into LF, so the text is tried with both.
  if (info.unit !== "words" && reply.share < 1 && /(?<!\r)\n/.test(state.text)) {
    const other = await ask(state.text.replace(/\r?\n/g, "\r\n"), isShort ? length : least);
    if (coveredBreaks(other) > coveredBreaks(reply)) {
      reply = other;
      remarks.push("Its line breaks were taken as CRLF, since more of it occurs so.");
    }
  }
  if (reply.more) remarks.push(`Only the first ${number(reply.spans.length)} spans are marked.`);
  const share = `${(100 * reply.share).toFixed(1)}% of the ${reply.unit} lie in spans that occur`;
  answer.append(
    html("h2", {}, reply.spans.length ? share : "No span of this text occurs"),
    html("p", { class: "faint" }, RULES[info.unit]),
    ...remarks.map((text) => remark(text)),
    ...sources(state, info, reply),
  );
}

/** The line breaks that lie inside a span, with text on both sides. */
function coveredBreaks({ text, spans }) {
  const bytes = new TextEncoder().encode(text);
  return spans.reduce((sum, { start, stop }) => sum + bytes.subarray(start + 2, stop - 1).filter((byte) => byte === 10).length, 0);
}

function sources(state, info, { text, spans }) {
  const bytes = new TextEncoder().encode(text);
  const quoted = ({ start, stop }) => {
    const first = Math.max(bytes.subarray(0, start + 1).findLastIndex((byte) => byte >> 6 !== 2), 0);
    return between(new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes.subarray(first, stop + 3)), start - first, stop - first);
  };
  // A link that held the text would repeat it for every span. Going back restores it.
  const toSource = (span, nodes) => linkToHit({ index: state.index }, info, { ...span, match: span.source ?? quoted(span) }, nodes);
  const bounds = spans.map(({ start, stop }) => [start, stop]);
  const items = spans.map((span) => {
    const q = quoted(span);
    const shown = q.length > MOST_QUOTED ? `${q.slice(0, MOST_QUOTED).toWellFormed()}…` : q;
    const isSearchable = q.length <= info.limits.pattern_characters && span.occurrences > 1;
    const facts = [`byte ${number(span.offset)}`, counted(span.occurrences, "occurrence")];
    return item(toSource(span, visible(span.name)), facts, [visible(shown), isSearchable && [" ", link({ index: state.index, q }, "(all)")]]);
  });
  const sheet = marked(text, bounds, true, (nodes, place) => toSource(spans[place], nodes));
  return [html("p", { class: "text sheet" }, sheet), html("ol", { class: "hits" }, items)];
}
