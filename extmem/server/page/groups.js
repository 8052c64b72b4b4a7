// Counts by one or two fields. Each value links to its hits.

import { link, queryOf } from "./address.js";
import { chart } from "./chart.js";
import { conditionsOf, equals, shownValue, spelledField } from "./conditions.js";
import { bar, html, number, remark, table, visible } from "./dom.js";

const FIRST_SHOWN = 12;
const LENGTHS = { year: [4], month: [7], day: [10], hour: [2, 13] }; // of a period's names

export function groups({ state, info }, by, reply, noun) {
  const keys = by.map((name) => keyOf(name, info));
  const rows = reply.groups.map((group) => ({ ...group, values: by[1] ? group.value : [group.value] }));
  const measure = (row) => (state.rates ? row.per_million_bytes : row.count);
  const most = Math.max(...rows.map(measure));
  const cellsOf = (row) => {
    const conditions = keys.map((key, place) => key.condition(row.values[place]));
    const narrower = { ...queryOf(state), where: [...new Set([...conditionsOf(state.where), ...conditions])].join("; ") };
    const labels = keys.map((key, place) => key.shown(row.values[place]));
    const rates = state.rates ? [row.documents, row.all_documents, Number(row.per_million_bytes.toPrecision(3))] : [];
    return [...labels.map((label) => (conditions.every(Boolean) ? link(narrower, label) : label)), row.count, ...rates, bar(measure(row) / most)];
  };
  const headings = [...by.map((name) => visible(name)), noun, ...(state.rates ? ["documents", "of all", "per MB"] : []), ""];
  const skip = Number(state.groups ?? 0);
  const tableOf = (start, stop) => {
    const part = stop - start < reply.all_groups ? `: ${number(skip + start + 1)} to ${number(skip + stop)} of ${number(reply.all_groups)}, the largest first` : "";
    return table(visible(`By ${by.join(" and ")}${part}`), headings, rows.slice(start, stop).map(cellsOf));
  };
  const [step, shown] = [info.limits.results, Math.min(rows.length, FIRST_SHOWN)];
  const others = html(
    "p",
    { class: "actions" },
    skip > 0 && link({ ...state, groups: Math.max(skip - step, 0) || "" }, "Larger groups"),
    reply.more_groups && link({ ...state, groups: skip + step }, "Smaller groups"),
  );
  const rest = rows.length > shown && html("details", {}, html("summary", {}, `${number(rows.length - shown)} more`), tableOf(shown, rows.length));
  const unit = state.rates ? `${noun} per MB` : noun;
  let drawn = chart(rows, keys, unit, Boolean(state.rates));
  if (drawn && rows.length < reply.all_groups) {
    drawn = remark(`There are too many values for a chart. A time can be counted by a longer period, as in ${keys[0].field}:year.`);
  }
  return html("div", { id: "groups" }, drawn, tableOf(0, shown), rest, others.children.length && others);
}

/** A field, or a period of its times. No condition finds only what has no time, or a vaguer one. */
function keyOf(name, info) {
  const [, field, period] = (!info.fields.includes(name) && name.match(/^(.*):(year|month|day|hour)$/s)) || [];
  if (field === undefined) return { name, field: name, shown: shownValue, condition: (value) => equals(name, value) };
  const within = (value) => (period === "hour" ? ` between ${value}:00:00,${value}:59:59.999999999` : `=${value}`);
  const condition = (value) => LENGTHS[period].includes(value?.length) && spelledField(field) + within(value);
  return { name, field, shown: (value) => value ?? shownValue(null), condition };
}
