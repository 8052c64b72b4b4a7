// The forms: what they hold, and which of their parts an index has a use for.

import { addressOf } from "./address.js";
import { byId, counted, size } from "./dom.js";

export const [search, compare] = ["search", "compare"].map(byId);
const MOST_LINES = 6;

export const typed = (form) => Object.fromEntries(new FormData(form));

let filled = {};

/** A field takes the address's value only if that has changed, so what was typed there stays. */
export function fillForm(state) {
  const form = state.view === "compare" ? compare : search;
  const fields = [...form.elements].filter(({ name }) => name);
  for (const field of fields.filter(({ name }) => (state[name] ?? "") !== filled[name])) {
    if (["radio", "checkbox"].includes(field.type)) field.checked = field.value === (state[field.name] ?? "");
    else field.value = state[field.name] ?? "";
  }
  filled = { ...filled, ...Object.fromEntries(fields.map(({ name }) => [name, state[name] ?? ""])) };
  fitToValues();
}

export function showForm(shown) {
  for (const [form, id] of [[search, "to-search"], [compare, "to-compare"]]) {
    form.hidden = form !== shown;
    byId(id).ariaCurrent = form === shown ? "page" : null;
  }
  byId("fields").hidden = shown !== search;
}

/** An option that the index has no use for is hidden, unless it is set. */
export function describeIndex(state, info) {
  byId("to-search").href = addressOf({ index: state.index });
  byId("to-compare").href = addressOf({ index: state.index, view: "compare" });
  const [chooser, hasChoice] = [byId("index"), info.indexes.length > 1];
  if ([...chooser.options].map(({ value }) => value).join("/") !== info.indexes.join("/")) {
    chooser.replaceChildren(...info.indexes.map((name) => new Option(name, name)));
  }
  [chooser.value, chooser.hidden] = [info.index, !hasChoice];
  const facts = [!hasChoice && info.index, counted(info.documents, "document"), size(info.text_bytes), info.kind];
  byId("facts").textContent = facts.filter(Boolean).join(" · ");
  byId("field-names").replaceChildren(...info.fields.map((name) => new Option(name)));
  const onlyCounts = info.variant === "count-only";
  byId("to-compare").hidden = onlyCounts;
  byId("expression").hidden = onlyCounts && state.mode !== "expression";
  byId("metadata").hidden = (onlyCounts || (!info.fields.length && info.format_version > 1)) && !state.where && !state.by;
  byId("fields").hidden ||= byId("metadata").hidden;
  byId("near").hidden = (onlyCounts || !info.finds_bytes) && !state.k && !state.dna;
  byId("exact").textContent = { bytes: "Exact", words: "Words", tokens: "Tokens" }[info.unit];
  byId("caseless").hidden = !info.finds_bytes && state.mode !== "caseless";
  byId("ids").hidden = info.unit !== "tokens" && state.mode !== "ids";
  byId("unit").textContent = info.unit;
  compare.elements.least.placeholder = info.finds_bytes ? 50 : 8;
}

function fitToValues() {
  const { q, mode } = search.elements;
  byId("near").disabled = mode.value === "expression";
  q.rows = Math.min(q.value.split("\n").length, MOST_LINES);
}

search.addEventListener("input", fitToValues);
// The box is a text area, so that a pasted line break stays. Shift and Enter types one.
search.elements.q.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  search.requestSubmit();
});
