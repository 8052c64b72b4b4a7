// One document, opened at a hit. More of it is loaded as the reader nears either end.

import { link } from "./address.js";
import { html, marked, number, size, visible } from "./dom.js";

const [STEP, NEAR_PIXELS, MOST_PARTS] = [8192, 600, 24];

export async function showDocument(client, state, answer, report) {
  const [at, length] = [Number(state.at ?? 0), Number(state.length ?? 0)];
  const range = (start, stop) => ({ id: state.doc, start: Math.max(start, 0), stop, whole: true });
  const first = await client.measure("The document", "document", range(at - STEP, at + STEP));
  const sheet = html("div", { id: "document", class: "text sheet", tabindex: 0, role: "region", "aria-label": "Text" });
  const parts = [];
  const partOf = ({ start, stop, text }) => {
    const node = html("span", {}, marked(text, [[at - start, at + length - start]], true));
    return { start, stop, node };
  };

  // Whatever is added or dropped above the reader must not move what they see.
  function inPlace(change) {
    const below = sheet.scrollHeight - sheet.scrollTop;
    change();
    sheet.scrollTop = sheet.scrollHeight - below;
  }

  async function loadOnce() {
    const [{ start }, { stop }] = [parts[0], parts.at(-1)];
    if (stop < first.size && sheet.scrollHeight - sheet.scrollTop - sheet.clientHeight < NEAR_PIXELS) {
      parts.push(partOf(await client.ask("document", range(stop, stop + STEP))));
      sheet.append(parts.at(-1).node);
      if (parts.length > MOST_PARTS) inPlace(() => parts.shift().node.remove());
      return parts.at(-1).stop > stop;
    }
    if (start > 0 && sheet.scrollTop < NEAR_PIXELS) {
      parts.unshift(partOf(await client.ask("document", range(start - STEP, start))));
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

  const back = state.q && link({ ...state, doc: "", at: "", length: "" }, "Back to the results");
  const metadata = JSON.stringify(first.metadata, null, 1);
  const facts = html("span", { class: "faint" }, `${size(first.size)}, opened at byte ${number(at)}`);
  parts.push(partOf(first));
  sheet.append(parts[0].node);
  const details = html("details", {}, html("summary", {}, "Metadata"), html("p", { class: "text" }, visible(metadata, true)));
  answer.append(html("h2", {}, visible(first.name)), html("p", { class: "actions" }, facts, back), metadata === "{}" ? "" : details, sheet);
  const hit = sheet.querySelector("mark");
  if (hit) sheet.scrollTop = hit.offsetTop - sheet.offsetTop - sheet.clientHeight / 3;
  sheet.focus({ preventScroll: true });
  sheet.addEventListener("scroll", load);
  await load();
}
