// A pasted text, with the spans that occur in the corpus marked.

import { link, linkToHit } from "./address.js";
import { counted, html, marked, number, visible } from "./dom.js";
import { item } from "./search.js";

const MOST_QUOTED = 200;

export async function showOverlap(client, state, info, answer) {
  const least = { [info.finds_bytes ? "min_bytes" : "min_words"]: Number(state.least) || undefined };
  const reply = await client.measure("The comparison", "overlap", {}, { text: state.text, ...least });
  const { spans } = reply;
  // A link that held the text would repeat it for every span. Going back restores it.
  const toSource = (span, ...nodes) => linkToHit({ index: state.index }, span, span.stop - span.start, nodes);
  const bounds = spans.map(({ start, stop }) => [start, stop]);
  const text = marked(state.text, bounds, true, (nodes, place) => toSource(spans[place], nodes));
  const bytes = new TextEncoder().encode(state.text);
  const items = spans.map((span) => {
    const quoted = new TextDecoder().decode(bytes.subarray(span.start, span.stop));
    const shown = quoted.length > MOST_QUOTED ? `${quoted.slice(0, MOST_QUOTED).toWellFormed()}…` : quoted;
    const isSearchable = quoted.length <= info.limits.pattern_characters && span.occurrences > 1;
    const facts = [`byte ${number(span.offset)}`, counted(span.occurrences, "occurrence")];
    const all = isSearchable && [" ", link({ index: state.index, q: quoted }, "(all)")];
    return item(toSource(span, visible(span.name)), facts, [visible(shown), all]);
  });
  const share = `${(100 * reply.share).toFixed(1)}% of the ${reply.unit} lie in spans that occur`;
  const remark = reply.more ? `Only the first ${number(spans.length)} spans are marked.` : "";
  answer.append(
    html("h2", {}, spans.length ? share : "No span of this text occurs"),
    html("p", { class: "faint" }, info.finds_bytes ? "Spacing and case matter. " : "", remark),
    html("p", { class: "text sheet" }, text),
    html("ol", { class: "hits" }, items),
  );
}
