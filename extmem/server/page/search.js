// The answer to a search: a count, counts by a field, and snippets or lines.

import { link, linkToHit } from "./address.js";
import { counted, html, marked, number, svg, visible } from "./dom.js";

const [PAGE, GROUPS] = [10, 12];

/** Each part is shown when it comes. One that fails leaves the others. */
export function showSearch(client, state, info, answer) {
  const place = () => answer.appendChild(html("div"));
  const asked = {
    q: state.q,
    ignore_case: state.mode === "caseless",
    where: state.where?.split(";").map((condition) => condition.trim()),
  };
  if (state.mode === "expression") {
    return [lineCount(client, asked, place()), lines(client, asked, state, place())];
  }
  Object.assign(asked, { [state.by_way_of ? "mismatches" : "edits"]: state.k, dna: state.dna, characters: state.k && !state.dna });
  return [
    count(client, asked, state, place()),
    !info.finds_bytes && nextWords(client, state, place()),
    info.variant !== "count-only" && snippets(client, asked, state, place()),
  ];
}

async function count(client, asked, state, place) {
  const reply = await client.measure("The count", "count", { ...asked, by: state.by });
  place.append(html("h2", {}, reply.count ? counted(reply.count, "occurrence") : "No occurrences"));
  if (!reply.count) place.append(html("p", { class: "faint" }, "Try a shorter text, or another mode."));
  for (const note of reply.notes ?? []) place.append(html("p", {}, visible(`${note[0].toUpperCase()}${note.slice(1)}.`)));
  if (reply.scanned) place.append(html("p", { class: "faint" }, "The text had to be scanned for this."));
  if (!reply.groups?.length) return;
  const rows = reply.groups.slice(0, GROUPS).map(({ value, count }) => {
    const field = /^[\w.]+$/.test(state.by) ? state.by : JSON.stringify(state.by);
    const condition = `${field}=${JSON.stringify([value])}`.replaceAll(";", "\\u003b");
    const narrower = { ...state, where: [state.where, condition].filter(Boolean).join("; "), after: "" };
    return [link(narrower, visible(value === null ? "(none)" : String(value))), count];
  });
  const part = reply.groups.length > GROUPS ? `, the ${GROUPS} largest` : "";
  place.append(bars(`By ${state.by}${part}`, rows));
}

async function nextWords(client, state, place) {
  if (state.where) return;
  const { words } = await client.measure("The next words", "next", { q: state.q, top: 5 });
  const rows = words.map(({ word, count }) => [link({ index: state.index, q: `${state.q} ${word}` }, visible(word)), count]);
  if (rows.length) place.append(bars("The next word", rows));
}

function bars(caption, rows) {
  const body = rows.map(([label, count]) => {
    const bar = svg("rect", { class: "c0", height: "100%", width: `${(100 * count) / rows[0][1]}%` });
    const cells = [html("td", {}, label), html("td", { class: "number" }, number(count))];
    return html("tr", {}, cells, html("td", {}, svg("svg", { class: "bar", "aria-hidden": true }, bar)));
  });
  return html("table", {}, html("caption", {}, caption), body);
}

async function snippets(client, asked, state, place) {
  const choice = state.seed ? { sample: PAGE, seed: state.seed } : { limit: PAGE, after: state.after };
  const reply = await client.measure(state.seed ? "The sample" : "The snippets", "snippets", { ...asked, ...choice });
  if (!reply.snippets.length && !state.after) return;
  const items = reply.snippets.map((hit) => {
    const facts = [`byte ${number(hit.offset)}`, +state.k && counted(hit.cost, "difference"), hit.strand < 0 && "reverse strand"];
    const text = [visible(hit.before), html("mark", {}, visible(hit.match)), visible(hit.after)];
    return item(linkToHit(state, hit, hit.length, visible(hit.name)), facts, text);
  });
  const start = { ...state, after: "", seed: "" };
  const actions = [
    html("span", { class: "faint" }, state.seed ? "Drawn at random" : "In order"),
    (state.seed || state.after) && link(start, "From the first"),
    reply.next && link({ ...start, after: reply.next }, `Next ${PAGE}`),
    link({ ...start, seed: 1 + Math.floor(Math.random() * 1e6) }, state.seed ? "Another sample" : "Random sample"),
  ];
  place.append(html("p", { class: "actions" }, actions), html("ol", { class: "hits" }, items));
}

async function lineCount(client, asked, place) {
  const { total } = await client.measure("The count", "grep", { ...asked, limit: 0, total: true });
  place.append(html("h2", {}, total ? counted(total, "matching line") : "No matching lines"));
}

async function lines(client, asked, state, place) {
  const reply = await client.measure("The lines", "grep", { ...asked, limit: PAGE, skip: state.skip });
  const items = reply.lines.map((line) => {
    const [start, stop] = line.spans[0];
    const opener = linkToHit(state, { ...line, offset: line.offset + start }, stop - start, visible(line.name));
    const facts = [`line ${number(line.number)}`, line.is_cut && "shortened"];
    return item(opener, facts, marked(line.text.replace(/\r?\n$/, ""), line.spans));
  });
  const actions = [
    state.skip && link({ ...state, skip: "" }, "From the first"),
    reply.more && link({ ...state, skip: Number(state.skip ?? 0) + PAGE }, `Next ${PAGE}`),
  ];
  place.append(html("p", { class: "actions" }, actions), html("ol", { class: "hits" }, items));
}

export function item(opener, facts, text) {
  const about = html("span", { class: "faint" }, ["", ...facts.filter(Boolean)].join(" · "));
  return html("li", {}, opener, about, html("div", { class: "text" }, text));
}
