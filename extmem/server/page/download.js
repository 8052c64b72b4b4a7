// Save the hits, or the documents that have one, as a file.

import { button, counted, html } from "./dom.js";

// The mark before CSV lets a spreadsheet know that it is UTF-8.
const FORMATS = { csv: ["CSV", "text/csv", "\ufeff"], jsonl: ["JSON lines", "application/jsonl", ""] };

export function downloads({ client, report }, asked) {
  const hits = asked.expression ? "lines" : "hits";
  const choice = html("select", { "aria-label": "What to download" }, new Option(`the ${hits}`, "hits"), new Option("their documents", "documents"));
  const status = html("span", { role: "status" });

  async function save(format) {
    const [what, [, type, mark]] = [choice.value, FORMATS[format]];
    status.textContent = "Fetching…";
    try {
      const { text, rows, more } = await client.ask("download", { ...asked, what, format });
      const href = URL.createObjectURL(new Blob([mark, text], { type }));
      if (rows || !more) html("a", { href, download: `${what === "hits" ? hits : what}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
      const rest = "The server's limits allow no more. Narrow the search, or use the command line.";
      status.textContent = more ? `Saved ${rows ? "only the first" : ""} ${counted(rows, "row")}. ${rest}` : `Saved ${counted(rows, "row")}.`;
    } catch (error) {
      status.textContent = "";
      report(Object.assign(error, { title: "The download" }));
    }
  }

  const buttons = Object.entries(FORMATS).map(([format, [name]]) => button(name, () => save(format)));
  return html("p", { class: "choices", id: "download" }, "Download", choice, "as", buttons, status);
}
