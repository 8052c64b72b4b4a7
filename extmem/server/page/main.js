// Show what the address asks for. Forms and links only change the address.

import { addressOf, current, isSameQuery } from "./address.js";
import { Client } from "./api.js";
import { showOverlap } from "./compare.js";
import { showDocument } from "./document.js";
import { byId, html } from "./dom.js";
import { Failures } from "./failures.js";
import { offerFields } from "./fields.js";
import { compare, describeIndex, fillForm, search, showForm, typed } from "./forms.js";
import { showSearch } from "./search.js";
import { askOtherTabs, onTokenChange, setToken, token } from "./session.js";

const [unlock, answer] = ["unlock", "answer"].map(byId);
let requests = new AbortController();

/** The place that is left remembers its scroll and its focus. */
function go(address, from = null) {
  const focus = [...answer.querySelectorAll("a")].indexOf(from);
  const open = [...answer.querySelectorAll("details")].map((details) => details.open);
  history.replaceState({ ...history.state, scroll: scrollY, focus, open }, "");
  if (new URL(address, location).href !== location.href) history.pushState({ from: location.search }, "", address);
}

async function arrive() {
  if (!(await show()) || history.state?.scroll === undefined) return;
  const { scroll, focus, open } = history.state;
  answer.querySelectorAll("details").forEach((details, place) => (details.open = open[place]));
  answer.querySelectorAll("a")[focus]?.focus({ preventScroll: true });
  scrollTo(0, scroll);
}

/** The form is filled before any wait, so nothing that is typed meanwhile is lost. */
async function show() {
  requests.abort();
  const { signal } = (requests = new AbortController());
  const state = current();
  const client = new Client(state.index, signal);
  const failures = new Failures(client, state, show);
  const report = (error) => failures.add(error);
  fillForm(state);
  document.title = state.q ? `${state.q} · extmem` : "extmem";
  answer.replaceChildren();
  byId("reads").replaceChildren();
  setBusy(true);
  try {
    const info = (failures.info = await client.ask("info"));
    setLocked(false, state);
    describeIndex(state, info);
    offerFields(state.index, info);
    const parts = await views({ client, state, info, answer, report });
    await Promise.all(parts.map((part) => Promise.resolve(part).catch(report)));
  } catch (error) {
    if (error.status === 401 && !token()) await askOtherTabs();
    if (error.status === 401 && !signal.aborted) setLocked(true, state);
    report(error);
  }
  if (!signal.aborted) setBusy(false);
  return !signal.aborted;
}

function views(view) {
  const { state } = view;
  if (state.doc) return [showDocument(view)];
  if (state.view === "compare" && state.text) return [showOverlap(view)];
  if (state.view !== "compare" && state.q) return showSearch(view);
  const hint = state.view === "compare" ? "Each span that occurs will link to its source." : "Each answer comes with the disk reads that it took.";
  answer.append(html("p", { class: "faint" }, hint));
  if (document.activeElement !== byId("index")) (state.view === "compare" ? compare.elements.text : search.elements.q).focus();
  return [];
}

function setBusy(isBusy, status = isBusy ? "Searching…" : "") {
  if (!isBusy && document.activeElement === byId("stop")) answer.focus({ preventScroll: true });
  answer.setAttribute("aria-busy", isBusy);
  byId("status").textContent = status;
  byId("stop").hidden = !isBusy;
}

function stop() {
  requests.abort();
  setBusy(false, "Stopped.");
}

function setLocked(isLocked, state) {
  unlock.hidden = !isLocked;
  byId("about").hidden = isLocked;
  byId("sign-out").hidden = isLocked || !token();
  showForm(isLocked ? null : state.view === "compare" ? compare : search);
  if (isLocked) unlock.elements.token.focus();
}

function onSubmit(form, listener) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    listener();
    show();
  });
}

onSubmit(search, () => go(addressOf({ index: current().index, ...typed(search) })));
onSubmit(compare, () => go(addressOf({ index: current().index, view: "compare", ...typed(compare) })));
onSubmit(unlock, () => {
  setToken(unlock.elements.token.value.trim());
  unlock.reset();
});
onTokenChange(show);
byId("sign-out").addEventListener("click", () => {
  setToken(null);
  show();
});
byId("stop").addEventListener("click", stop);
byId("index").addEventListener("change", ({ target }) => {
  const { view } = current();
  go(addressOf({ index: target.value, view, ...typed(view === "compare" ? compare : search) }));
  show();
});
document.addEventListener("click", (event) => {
  const link = event.target.closest("a");
  const address = link?.getAttribute("href");
  if (!address?.startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.rel === "prev" && history.state?.from && isSameQuery(address, history.state.from)) return history.back();
  go(address, link);
  answer.focus({ preventScroll: true }); // the link is about to go, and the keyboard would start over
  scrollTo(0, 0);
  show();
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && answer.getAttribute("aria-busy") === "true") {
    event.preventDefault();
    stop();
  } else if (event.key === "/" && !event.target.matches("input, textarea, select") && !search.hidden) {
    event.preventDefault();
    search.elements.q.select();
    search.elements.q.focus();
  }
});
history.scrollRestoration = "manual";
addEventListener("popstate", arrive);
arrive();
