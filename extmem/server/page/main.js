// Show what the address asks for. Forms and links only change the address.

import { addressOf, current } from "./address.js";
import { Client } from "./api.js";
import { showOverlap } from "./compare.js";
import { showDocument } from "./document.js";
import { byId, counted, html, size } from "./dom.js";
import { showSearch } from "./search.js";

const [search, compare, unlock, answer] = ["search", "compare", "unlock", "answer"].map(byId);
let requests = new AbortController();

function go(address) {
  if (new URL(address, location).href !== location.href) history.pushState(null, "", address);
  show();
}

async function show() {
  requests.abort();
  const { signal } = (requests = new AbortController());
  const state = current();
  const client = new Client(state.index, signal);
  const report = (error) => signal.aborted || showError(error);
  document.title = state.q ? `${state.q} · extmem` : "extmem";
  answer.replaceChildren();
  byId("reads").replaceChildren();
  byId("error").hidden = true;
  setBusy(true);
  try {
    const info = await client.ask("info");
    fillForms(state, info);
    await Promise.all(views(client, state, info, report).map((part) => Promise.resolve(part).catch(report)));
  } catch (error) {
    report(error);
  }
  if (!signal.aborted) setBusy(false);
}

function views(client, state, info, report) {
  if (state.doc) return [showDocument(client, state, answer, report)];
  if (state.view === "compare" && state.text) return [showOverlap(client, state, info, answer)];
  if (state.view !== "compare" && state.q) return showSearch(client, state, info, answer);
  const hint = state.view === "compare" ? "Each span that occurs will link to its source." : "Each answer comes with the disk reads that it took.";
  answer.append(html("p", { class: "faint" }, hint));
  (state.view === "compare" ? compare.elements.text : search.elements.q).focus();
  return [];
}

function setBusy(isBusy) {
  answer.setAttribute("aria-busy", isBusy);
  byId("status").textContent = isBusy ? "Searching… (Esc stops it)" : "";
}

function showError(error) {
  const isLocked = error.status === 401;
  const asking = sessionStorage.getItem("token") ? "That is not the server's token." : "This server needs a token.";
  const cause = error.message.replace("give -F", "choose Exact");
  byId("error").textContent = isLocked ? asking : `No answer: ${cause}.`;
  byId("error").hidden = false;
  unlock.hidden = !isLocked;
  if (isLocked) unlock.elements.token.focus();
}

function fillForms(state, info) {
  const comparing = state.view === "compare";
  [unlock.hidden, search.hidden, compare.hidden] = [true, comparing, !comparing];
  for (const field of [...search.elements, ...compare.elements].filter(({ name }) => name)) {
    if (["radio", "checkbox"].includes(field.type)) field.checked = field.value === (state[field.name] ?? "");
    else field.value = state[field.name] ?? "";
  }
  for (const [id, view, isShown] of [["to-search", "", !comparing], ["to-compare", "compare", comparing]]) {
    byId(id).href = addressOf({ index: state.index, view });
    byId(id).ariaCurrent = isShown ? "page" : null;
  }
  const [chooser, hasChoice] = [byId("index"), info.indexes.length > 1];
  chooser.replaceChildren(...info.indexes.map((name) => new Option(name, name, false, name === info.index)));
  chooser.hidden = !hasChoice;
  const facts = [!hasChoice && info.index, counted(info.documents, "document"), size(info.text_bytes), info.kind];
  byId("facts").textContent = facts.filter(Boolean).join(" · ");
  byId("fields").replaceChildren(...info.fields.map((name) => new Option(name)));
  byId("metadata").hidden = !info.fields.length && info.format_version > 1 && !state.where && !state.by;
  byId("near").hidden = !info.finds_bytes;
  byId("unit").textContent = info.finds_bytes ? "bytes" : "words";
  compare.elements.least.placeholder = info.finds_bytes ? 50 : 8;
  fitToMode();
}

function fitToMode() {
  const isExpression = search.elements.mode.value === "expression";
  byId("near").disabled = search.elements.by.disabled = isExpression;
}

function submitted(form, more) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    go(addressOf({ index: current().index, ...more, ...Object.fromEntries(new FormData(form)) }));
  });
}

submitted(search, {});
submitted(compare, { view: "compare" });
search.addEventListener("change", fitToMode);
unlock.addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", unlock.elements.token.value.trim());
  show();
});
byId("index").addEventListener("change", ({ target }) => {
  const { q, mode, view, text } = current();
  go(addressOf({ index: target.value, q, mode, view, text }));
});
document.addEventListener("click", (event) => {
  const address = event.target.closest("a")?.getAttribute("href");
  if (!address?.startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  answer.focus({ preventScroll: true }); // the link is about to go, and the keyboard would start over
  scrollTo(0, 0);
  go(address);
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && answer.getAttribute("aria-busy") === "true") {
    event.preventDefault();
    requests.abort();
    setBusy(false);
    byId("status").textContent = "Stopped.";
  } else if (event.key === "/" && !event.target.matches("input, textarea, select") && !search.hidden) {
    event.preventDefault();
    search.elements.q.select();
    search.elements.q.focus();
  }
});
addEventListener("popstate", show);
show();
