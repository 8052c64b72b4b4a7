// The answer to a search: a count, counts by fields, and snippets or lines.

import { hasChanged, link, linkToHit, queryOf } from "./address.js";
import { conditionsOf } from "./conditions.js";
import { between, counted, html, marked, number, remark, sentence, visible } from "./dom.js";
import { downloads } from "./download.js";
import { nextTokens, nextWords, scores, tokensOf } from "./following.js";
import { groups } from "./groups.js";

const PAGE = 10;

/** Each part is shown when it comes. One that fails leaves the others. */
export async function showSearch(view) {
  const { state, info, answer } = view;
  const place = () => answer.appendChild(html("div"));
  const asked = { q: state.q, ignore_case: state.mode === "caseless", where: conditionsOf(state.where) };
  const grouping = { by: [state.by, state.then_by].filter(Boolean) };
  if (grouping.by.length) Object.assign(grouping, { rates: state.rates, skip_groups: state.groups });
  if (hasChanged(state, info)) {
    const effect = state.seed ? "this is not the same sample" : "this page may have other hits";
    answer.append(remark(`The index has changed since this link was made, so ${effect}.`));
  }
  if (state.rates && !grouping.by.length) answer.append(remark("Rates need a field to count by."));
  if (state.mode === "expression") {
    const total = lineCount(view, { ...asked, ...grouping }, place());
    return [total, lines(view, asked, total, place())];
  }
  const near = { [state.by_way_of ? "mismatches" : "edits"]: state.k, dna: state.dna, characters: state.k && !state.dna };
  Object.assign(asked, near, { ids: state.mode === "ids" });
  if (info.unit === "words") answer.append(remark("This index finds whole words, whatever their case and the marks between them."));
  else if (!asked.ids && /(?<!\r)\n/.test(asked.q)) asked.q = await withLineEnds(view, asked);
  // A count by a field finds every hit, so the first ones come with it for little more.
  const bringsHits = grouping.by.length && !state.seed && !state.after && !state.skip;
  const counting = count(view, { ...asked, ...grouping, snippets: bringsHits ? PAGE : "" }, place());
  const total = counting.then((reply) => reply.count);
  const isWhole = !asked.where.length; // what follows is counted only in the whole index
  return [
    total,
    isWhole && info.unit === "words" && nextWords(view, place()),
    isWhole && info.unit === "tokens" && nextTokens(view, asked, place()),
    isWhole && info.unit === "tokens" && scores(view, asked, place()),
    info.variant !== "count-only" && snippets(view, asked, total, bringsHits && counting, place()),
  ];
}

/** A browser turns each pasted CRLF into LF, so the text is tried with both. */
async function withLineEnds({ client, state, answer }, asked) {
  const [{ q, ...how }, other] = [asked, asked.q.replace(/\r?\n/g, "\r\n")];
  // If this fails, so will the search, which then says why.
  const { counts } = await client.ask("counts", {}, { patterns: [q, other], ...how }).catch(() => ({ counts: [] }));
  client.signal.throwIfAborted();
  if (!counts[1]) return asked.q;
  if (counts[0]) answer.append(remark("Its line breaks were taken as LF. It also occurs ", link({ ...queryOf(state), q: other }, "with CRLF"), "."));
  else answer.append(remark("Its line breaks were taken as CRLF, since it occurs only so."));
  return counts[0] ? asked.q : other;
}

async function count(view, asked, place) {
  const reply = await view.client.measure("The count", "count", asked);
  place.append(html("h2", {}, reply.count ? counted(reply.count, "occurrence") : "No occurrences"));
  if (reply.tokens) place.append(html("p", {}, "Searched as ", tokensOf(reply.tokens)));
  if (!reply.count && !reply.notes?.length) place.append(html("p", { class: "faint" }, "Try a shorter text, or another mode."));
  if (reply.scanned && (+asked.edits || +asked.mismatches || asked.dna || !asked.snippets)) place.append(html("p", { class: "faint" }, "The text had to be scanned for this."));
  addNotesAndGroups(view, asked, reply, "occurrences", place);
  return reply;
}

async function lineCount(view, asked, place) {
  const reply = await view.client.measure("The count", "grep", { ...asked, limit: 0, total: true });
  place.append(html("h2", {}, reply.total ? counted(reply.total, "matching line") : "No matching lines"));
  addNotesAndGroups(view, asked, reply, "lines", place);
  return reply.total;
}

function addNotesAndGroups(view, asked, reply, noun, place) {
  for (const note of reply.notes ?? []) place.append(remark(visible(sentence(note))));
  if (reply.groups?.length) place.append(groups(view, asked.by, reply, noun));
}

async function snippets(view, asked, total, brought, place) {
  const { client, state, info } = view;
  const after = hasChanged(state, info) && state.skip ? undefined : state.after;
  const choice = state.seed ? { sample: PAGE, seed: state.seed } : { limit: PAGE, ...(after ? { after } : { skip: state.skip }) };
  const ask = () => client.measure(state.seed ? "The sample" : "The snippets", "snippets", { ...asked, ...choice });
  const reply = await (brought ? brought.catch(ask) : ask());
  if (!reply.snippets.length && !state.after && !state.skip) return;
  const items = reply.snippets.map((hit) => {
    const facts = [`byte ${number(hit.offset)}`, +state.k && counted(hit.cost, "difference"), hit.strand < 0 && "reverse strand"];
    const text = [visible(hit.before), html("mark", {}, visible(hit.match)), visible(hit.after)];
    return item(linkToHit(state, info, hit, visible(hit.name)), facts, text);
  });
  const skip = reply.skipped ?? Number(state.skip ?? (after ? NaN : 0));
  const sample = { ...queryOf(state), seed: 1 + Math.floor(Math.random() * 1e6), as_of: info.state };
  const actions = state.seed
    ? [html("span", { class: "faint" }, "Drawn at random"), link(queryOf(state), "From the first"), link(sample, "Another sample")]
    : [pages(view, skip, items.length, total, reply.next && { after: reply.next }), link(sample, "Random sample")];
  place.append(html("p", { class: "actions" }, actions), html("ol", { class: "hits" }, items), downloads(view, asked));
}

async function lines(view, asked, total, place) {
  const { client, state, info } = view;
  const reply = await client.measure("The lines", "grep", { ...asked, limit: PAGE, skip: state.skip });
  if (!reply.lines.length && !state.skip) return;
  const items = reply.lines.map((line) => {
    const [start, stop] = line.spans[0];
    const hit = { ...line, offset: line.offset + start, length: stop - start, match: between(line.text, start, stop) };
    const facts = [`line ${number(line.number)}`, line.is_cut && "shortened"];
    return item(linkToHit(state, info, hit, visible(line.name)), facts, marked(line.text.replace(/\r?\n$/, ""), line.spans));
  });
  const actions = pages(view, Number(state.skip ?? 0), items.length, total, reply.more && {});
  place.append(html("p", { class: "actions" }, actions), html("ol", { class: "hits" }, items), downloads(view, { ...asked, expression: true }));
}

/** Which hits these are, and links to the others. `skip` is NaN for an address that does not say. */
function pages({ state, info }, skip, shown, total, next) {
  const range = !shown ? "Past the last" : skip >= 0 ? `${number(skip + 1)} to ${number(skip + shown)}` : "In order";
  const where = html("span", { class: "faint", id: "range" }, range);
  if (skip >= 0) total.then((all) => where.append(` of ${number(all)}`), () => {});
  const from = (first, more) => ({ ...queryOf(state), skip: first || "", ...more, as_of: first ? info.state : "" });
  return [
    where,
    !(skip <= PAGE) && link(from(0), "From the first"),
    skip > 0 && link(from(Math.max(skip - PAGE, 0)), `Previous ${PAGE}`),
    next && link(from(skip + shown, next), `Next ${PAGE}`),
  ];
}

export function item(opener, facts, text) {
  const about = html("span", { class: "faint" }, ["", ...facts.filter(Boolean)].join(" · "));
  return html("li", {}, opener, about, html("div", { class: "text" }, text));
}
