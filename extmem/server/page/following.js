// What follows the pattern, in an index of words or of tokens.

import { link } from "./address.js";
import { bar, counted, html, table, visible } from "./dom.js";

const [WORDS, TOKENS] = [5, 8];

const percent = (share) => (share === null ? "" : Number((100 * share).toPrecision(3)));

export const tokensOf = (tokens) =>
  tokens.map(({ id, text }) => [html("span", { class: "token" }, spelled(text), html("small", {}, ` ${id}`)), " "]);

/** A space is shown, since it makes another token. */
const spelled = (text) => html("span", { class: "text" }, visible(text.replaceAll(" ", "␣").replaceAll("\t", "⇥") || "∅"));

export async function nextWords({ client, state }, place) {
  const { words } = await client.measure("The next words", "next", { q: state.q, top: WORDS });
  const rows = words.map(({ word, count }) => {
    return [link({ index: state.index, q: `${state.q} ${word}` }, visible(word)), count, bar(count / words[0].count)];
  });
  if (rows.length) place.append(table("The next word", ["word", "count", ""], rows));
}

export async function nextTokens({ client, state }, { q, ids }, place) {
  const { context, total, tokens } = await client.measure("The next tokens", "next_tokens", { q, ids, top: TOKENS, back_off: true });
  const rows = tokens.map(({ id, text, count }) => {
    // Text that is joined may get other tokens, so the longer pattern is given by its ids.
    const longer = { index: state.index, mode: "ids", q: [...context.map((own) => own.id), id].join(" ") };
    const label = id === null ? "the end of a document" : link(longer, spelled(text));
    return [label, String(id ?? ""), count, percent(count / total), bar(count / tokens[0].count)];
  });
  const after = context.length ? ["after ", tokensOf(context)] : "with no context ";
  const caption = ["The next token ", after, `(${counted(total, "occurrence")})`];
  if (rows.length) place.append(table(caption, ["token", "id", "count", "%", ""], rows));
}

export async function scores({ client }, { q, ids }, place) {
  const { tokens } = await client.measure("The scores", "score", {}, { text: q, ids });
  const rows = tokens.map((row) => [spelled(row.text), row.context_length, row.context_count, row.count, percent(row.probability)]);
  const caption = "The context is the longest one that occurs.";
  const scored = rows.length > 1 && table(caption, ["token", "context's tokens", "context's count", "count", "%"], rows);
  if (scored) place.append(html("details", {}, html("summary", {}, "Each token after those before it"), scored));
}
