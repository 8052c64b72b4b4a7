// The index's fields with their values, from which conditions and groups can be picked.
// Describing them reads all their values, so that waits until the list is opened.

import { Client } from "./api.js";
import { conditionsOf, equals, shownValue, spelledField } from "./conditions.js";
import { button, byId, counted, html, number, sentence, visible } from "./dom.js";
import { search } from "./forms.js";

const [panel, list] = ["fields", "field-list"].map(byId);
const VALUES = 12;
let [shown, client, requests] = [undefined, undefined, new AbortController()];

export function offerFields(index, info) {
  panel.hidden ||= !info.fields.length;
  if (shown === `${info.index}/${info.state}`) return;
  requests.abort();
  requests = new AbortController();
  [shown, client] = [`${info.index}/${info.state}`, new Client(index, requests.signal)];
  list.replaceChildren();
  load(info.fields);
  panel.ontoggle = () => load(info.fields);
}

/** Each field is asked for by itself, so that one which takes too long leaves the others. */
async function load(names) {
  if (!panel.open || list.children.length) return;
  const own = client;
  const places = names.map((name) => list.appendChild(html("li", {}, html("b", {}, visible(name)), " ")));
  for (const [place, name] of names.entries()) {
    if (!name || !name.isWellFormed()) continue; // an address cannot name it
    const described = await own.ask("fields", { names: name, top: VALUES }).then(
      ({ fields }) => fields.map(choices),
      (error) => html("span", { class: "faint" }, visible(sentence(error.message))),
    );
    if (own !== client) return;
    places[place].append(html("span", {}, described));
  }
}

function choices({ name, type, is_list, documents, least, greatest, commonest }) {
  const about = `${is_list ? "list of " : ""}${type}, in ${counted(documents, "document")}`;
  const keys = type.startsWith("time") ? (/^\d+:/.test(least) ? ["hour"] : ["year", "month", "day"]).map((period) => `${name}:${period}`) : [name];
  const counters = keys.map((key) => button(visible(`Count by ${key}`), () => countBy(key)));
  const values = commonest.map(([value, count]) => {
    return button([shownValue(value), html("small", { class: "faint" }, ` ${number(count)}`)], () => require(name, equals(name, value)));
  });
  return [html("span", { class: "faint" }, about), html("div", { class: "choices" }, values, least !== null && range(name, least, greatest), counters)];
}

function range(name, ...ends) {
  const inputs = ends.map((end, place) => {
    const value = typeof end === "string" ? end : JSON.stringify(end);
    return html("input", { value, size: Math.max(value.length, 4), required: "", "aria-label": `${name}: ${["from", "to"][place]}` });
  });
  const form = html("form", { class: "choices" }, inputs[0], "to", inputs[1], html("button", {}, "Only these"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    require(name, `${spelledField(name)} between ${inputs.map(({ value }) => value.trim()).join(",")}`);
  });
  return form;
}

/** It takes the place of an earlier pick in that field. */
function require(name, condition) {
  const { where } = search.elements;
  const isOfField = (own) => ["=", " between "].some((relation) => own.startsWith(spelledField(name) + relation));
  where.value = [...conditionsOf(where.value).filter((own) => !isOfField(own)), condition].join("; ");
  submit();
}

function countBy(key) {
  const { by, then_by } = search.elements;
  const fieldOf = (text) => text.replace(/:(year|month|day|hour)$/, "");
  (by.value && fieldOf(by.value) !== fieldOf(key) ? then_by : by).value = key;
  submit();
}

function submit() {
  if (search.elements.q.value) search.requestSubmit();
  else search.elements.q.focus();
}
