// Say what went wrong, and what to do next.

import { link } from "./address.js";
import { button, byId, counted, html, sentence, visible } from "./dom.js";
import { token } from "./session.js";

const [FIRST_PAUSE, LONGEST_PAUSE] = [1000, 30000];
const NAMES = {
  q: "The text to find",
  text: "The text to compare",
  edits: "The number of differences",
  mismatches: "The number of differences",
  min_bytes: "The length of a span",
  min_words: "The length of a span",
  where: "The list of conditions",
};

/** The failures of one view. Its parts fail apart, and those with one cause share a line. */
export class Failures {
  constructor(client, state, retry) {
    Object.assign(this, { client, state, retry, causes: new Map(), info: undefined });
    byId("error").hidden = true;
  }

  add(error) {
    if (this.client.signal.aborted) return;
    const cause = error.cause === "limit" ? "limit" : error.message;
    this.causes.set(cause, [...(this.causes.get(cause) ?? []), error]);
    byId("error").replaceChildren(...[...this.causes.values()].map((errors) => html("p", {}, this.words(errors))));
    byId("error").hidden = false;
    if (error.parameter === "index") this.offerIndexes();
    if (mayPass(error) && !this.isWaiting) this.waitFor(error);
  }

  words(errors) {
    const [error] = errors;
    const titles = errors.flatMap(({ title }) => title?.toLowerCase() ?? []).sort();
    const what = sentence(new Intl.ListFormat("en").format(new Set(titles)) || "the request", "");
    if (error.status === 401) return token() ? "That is not the server's token." : "This server needs a token.";
    if (error.cause === "limit") return `${what} ran into the server's limit of ${this.limits()}. ${this.advice()}`;
    if (mayPass(error)) return [sentence(error.message), " This page keeps trying. ", button("Try now", this.retry)];
    if (error.parameter === "index") return visible(`This server has no index “${this.state.index}”.`);
    if (error.parameter) {
      const rule = error.message.match(/should [^;,]*/)?.[0] ?? "cannot be used";
      return `${NAMES[error.parameter] ?? "A value in this page's address"} ${rule}.`;
    }
    return visible(`${what} failed: ${error.message.replace(/give -F|use locate/, "choose Exact")}.`);
  }

  limits() {
    const { seconds, pages } = this.info.limits;
    return [counted(seconds, "second"), pages && counted(pages, "page")].filter(Boolean).join(" or ");
  }

  advice() {
    const { view, mode, k, by } = this.state;
    const ways = [
      view === "compare" ? "compare a shorter text" : mode === "expression" ? "put a rare word in the expression" : "search for a longer text",
      +k && "allow fewer differences",
      by && "leave out “Count by”",
      "use the command line, which has no limit",
    ];
    return sentence(new Intl.ListFormat("en", { type: "disjunction" }).format(ways.filter(Boolean)));
  }

  async offerIndexes() {
    const { indexes } = await this.client.ask("info", { index: "" }).catch(() => ({ indexes: [] }));
    const choices = indexes.map((index) => link({ ...this.state, index }, visible(index)));
    if (choices.length) byId("error").append(html("p", { class: "actions" }, "Choose one:", choices));
  }

  async waitFor(error) {
    this.isWaiting = true;
    for (let pause = FIRST_PAUSE; !this.client.signal.aborted; pause = Math.min(1.5 * pause, LONGEST_PAUSE)) {
      await new Promise((resolve) => setTimeout(resolve, pause));
      const isOver = await error.again().then(() => true, (later) => !mayPass(later));
      if (isOver && !this.client.signal.aborted) return this.retry();
    }
  }
}

const mayPass = ({ status }) => status === 0 || status === 503;
