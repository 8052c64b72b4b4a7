// One document, opened at a hit. More of it is loaded as the reader nears either end.

import { digest, hasChanged, link } from "./address.js";
import { between, html, marked, number, remark, size, visible } from "./dom.js";

const [STEP, NEAR_PIXELS, MOST_PARTS] = [8192, 600, 24];
const NO_DOCUMENT = { doc: "", at: "", length: "", name: "", check: "" };

export async function showDocument(view) {
  const { client, state, info, answer } = view;
  const [at, length] = [Number(state.at ?? 0), Number(state.length ?? 0)];
  const around = range(at - STEP, at + STEP);
  const isAsLinked = (found) =>
    JSON.stringify(found?.name) === state.name &&
    (!state.check || digest(between(found.text, at - found.start, at + length - found.start)) === state.check);
  let first = await client.measure("The document", "document", { id: state.doc, ...around }).catch(ifMissing);
  if (!first || (hasChanged(state, info) && !isAsLinked(first))) {
    // An edit gives a document another id, and so may a new build, or a new index in a directory.
    first = state.name && (await client.ask("document", { name: state.name, escaped: true, ...around }).catch(ifMissing));
    if (!first || !state.check || !isAsLinked(first)) return showChanged(view, first);
  }
  const here = { ...state, doc: first.id, name: JSON.stringify(first.name), length: "", check: "", as_of: info.state };
  const facts = html("span", { class: "faint" }, `${size(first.size)}, opened at byte ${number(Math.min(at, first.size))}`);
  const jumps = first.size > STEP && [link({ ...here, at: 0 }, "Its start"), link({ ...here, at: first.size }, "Its end"), jump(here, first.size)];
  const metadata = JSON.stringify(first.metadata, null, 1);
  const details = html("details", {}, html("summary", {}, "Metadata"), html("p", { class: "text" }, visible(metadata, true)));
  const sheet = html("div", { id: "document", class: "text sheet", tabindex: 0, role: "region", "aria-label": "Text" });
  answer.append(
    html("h2", {}, visible(first.name)),
    hasChanged(state, info) ? remark("The index has changed since this link was made, and this document may have too.") : "",
    html("div", { class: "actions" }, facts, back(state), jumps),
    metadata === "{}" ? "" : details,
    sheet,
  );
  await fill(view, sheet, first, [at, at + length]);
}

const range = (start, stop) => ({ start: Math.max(start, 0), stop, whole: true });

function ifMissing(error) {
  if (error.status !== 404) throw error;
}

function back(state) {
  if (!state.q) return null;
  const isPaged = state.seed || state.skip;
  const made = link({ ...state, ...NO_DOCUMENT, as_of: isPaged ? state.as_of : "" }, "Back to the results");
  return Object.assign(made, { rel: "prev" });
}

function jump(here, size) {
  const input = html("input", { type: "number", min: 0, max: size, required: "", class: "wide" });
  const form = html("form", { class: "choices" }, html("label", {}, "Byte ", input), html("button", {}, "Go"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    form.appendChild(link({ ...here, at: input.valueAsNumber, length: 1 })).click();
  });
  return form;
}

function showChanged({ state, info, answer }, named) {
  const now = named && { ...state, ...NO_DOCUMENT, doc: named.id, name: state.name, as_of: info.state };
  const fate = named ? "The document has been edited since this link was made, or the index has been built again." : "The index no longer has the document of this link.";
  answer.append(
    html("h2", {}, named ? "This document has changed" : "This document is gone"),
    remark(fate),
    html("p", { class: "actions" }, now && link(now, "Open ", visible(named.name), " as it is now"), back(state)),
  );
}

async function fill({ client, report }, sheet, first, hit) {
  const parts = [];
  const fetched = (start, stop) => client.ask("document", { id: first.id, ...range(start, stop) });

  /** A part neither ends between CR and LF, nor starts there unless the one before is shown. */
  function partOf({ start, stop, text }, follows) {
    if (!follows && start > 0 && text.startsWith("\n")) [start, text] = [start + 1, text.slice(1)];
    if (stop < first.size && stop !== parts[0]?.start && text.endsWith("\r")) [stop, text] = [stop - 1, text.slice(0, -1)];
    return { start, stop, node: html("span", {}, marked(text, [hit.map((end) => end - start)], true)) };
  }

  // Whatever is added or dropped above the reader must not move what they see.
  function inPlace(change) {
    const below = sheet.scrollHeight - sheet.scrollTop;
    change();
    sheet.scrollTop = sheet.scrollHeight - below;
  }

  async function loadOnce() {
    const [{ start }, { stop }] = [parts[0], parts.at(-1)];
    if (stop < first.size && sheet.scrollHeight - sheet.scrollTop - sheet.clientHeight < NEAR_PIXELS) {
      parts.push(partOf(await fetched(stop, stop + STEP), true));
      sheet.append(parts.at(-1).node);
      if (parts.length > MOST_PARTS) inPlace(() => parts.shift().node.remove());
      return parts.at(-1).stop > stop;
    }
    if (start > 0 && sheet.scrollTop < NEAR_PIXELS) {
      parts.unshift(partOf(await fetched(start - STEP, start)));
      inPlace(() => sheet.prepend(parts[0].node));
      if (parts.length > MOST_PARTS) parts.pop().node.remove();
      return parts[0].start < start;
    }
    return false;
  }

  let isLoading = false;
  async function load() {
    if (isLoading) return;
    isLoading = true;
    try {
      while (await loadOnce());
    } catch (error) {
      report(error);
    }
    isLoading = false;
  }

  parts.push(partOf(first));
  sheet.append(parts[0].node);
  const mark = sheet.querySelector("mark");
  const share = (hit[0] - first.start) / (first.stop - first.start || 1);
  sheet.scrollTop = (mark ? mark.offsetTop - sheet.offsetTop : share * sheet.scrollHeight) - sheet.clientHeight / 3;
  sheet.focus({ preventScroll: true });
  sheet.addEventListener("scroll", load);
  await load();
}
