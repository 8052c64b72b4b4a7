// Counts by a date or a number, drawn along an axis. A second field gives each of its values a line.

import { html, number, svg, visible } from "./dom.js";

const [WIDTH, HEIGHT, MOST_LINES, LEAST_POINTS, LEAST_PLACED] = [600, 150, 6, 3, 0.95];
const [NUMBER, TIME] = [/^-?\d+(\.\d+)?(e[-+]?\d+)?$/, /^\d{4}(-\d\d(-\d\d([T ]\d\d.*)?)?)?$/];

const textOf = (value) => (typeof value === "string" ? value : JSON.stringify(value));
const asNumber = (text) => (NUMBER.test(text) ? Number(text) : NaN);
const asTime = (text) => (TIME.test(text) ? Date.parse(text.replace(" ", "T").replace(/T\d\d$/, "$&:00").replace(/T[\d:.]+$/, "$&Z")) : NaN);
const sum = (rows, name) => rows.reduce((total, row) => total + row[name], 0);

/** Nothing, unless nearly all values of the first field are plainly numbers or times. */
export function chart(rows, keys, unit, isRate) {
  const points = placed(rows.filter(({ values }) => values[0] !== null && values[0] !== ""));
  const places = [...new Set(points.map(({ at }) => at))].sort((one, other) => one - other);
  if (places.length < LEAST_POINTS) return null;
  const gap = places.slice(1).reduce((least, at, before) => Math.min(least, at - places[before]), Infinity);
  const all = [...Map.groupBy(points, ({ values }) => JSON.stringify(values[1])).values()];
  const series = all.slice(0, MOST_LINES).map((own) => heights(own, isRate));
  const [span, most] = [places.at(-1) - places[0] + gap, Math.max(...series.flat().map(({ height }) => height))];
  const x = (at) => (WIDTH * (at - places[0] + gap / 2)) / span;
  const y = (height) => HEIGHT * (1 - (height / most || 0));
  const line = (own, colour) => {
    const corners = (isRate ? own : withZeros(own, places, gap)).map(({ at, height }) => `${x(at)},${y(height)}`);
    return svg("polyline", { class: `c${colour}`, points: [corners[0], ...corners].join(" ") }); // one point shows too
  };
  const width = Math.max((0.85 * WIDTH * gap) / span, 1.5);
  const bar = ({ at, height, label }) =>
    svg("rect", { class: "c0", x: x(at) - width / 2, width, y: y(height), height: HEIGHT - y(height) }, svg("title", {}, `${label}: ${number(height)}`));
  const ends = [places[0], places.at(-1)].map((end) => textOf(points.find(({ at }) => at === end).values[0]));
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img" };
  const legend = all.slice(0, MOST_LINES).map(([{ values }], colour) => {
    const swatch = svg("svg", { viewBox: "0 0 1 1", "aria-hidden": true }, svg("rect", { width: 1, height: 1, class: `c${colour}` }));
    return keys[1] && html("span", {}, swatch, keys[1].shown(values[1]));
  });
  const left = [all.length > MOST_LINES && `${number(all.length - MOST_LINES)} more lines`, points.length < rows.length && "what has no place on the axis"].filter(Boolean);
  return html(
    "figure",
    { class: "chart" },
    html("figcaption", { class: "faint" }, `The top is ${number(Number.isInteger(most) ? most : Number(most.toPrecision(3)))} ${unit}`),
    svg("svg", { ...frame, "aria-label": `${unit} by ${keys[0].name}, from ${ends.join(" to ")}` }, keys[1] ? series.map(line) : series[0].map(bar)),
    html("div", { class: "axis faint" }, [ends[0], keys[0].name, ends[1]].map((text) => html("span", {}, visible(text)))),
    html("div", { class: "actions legend" }, legend, left.length && html("span", { class: "faint" }, `Left out: ${left.join(", and ")}.`)),
  );
}

/** The rows with their places on the axis. In a table's cell, 1.250 may be over a thousand. */
function placed(rows) {
  const texts = rows.map(({ values }) => values[0]).filter((value) => typeof value === "string");
  const isDoubtful = texts.some((text) => /^-?[1-9]\d{0,2}\.\d{3}$/.test(text)) && !texts.some((text) => /^-?0\.|\.(\d\d?|\d{4,})$/.test(text));
  const each = [asNumber, asTime].map((read) => rows.map((row) => ({ ...row, at: read(textOf(row.values[0])) })).filter(({ at }) => Number.isFinite(at)));
  return (!isDoubtful && each.find((points) => points.length >= LEAST_PLACED * rows.length)) || [];
}

/** In order. Values that have one place, as 7 and "007" do, are added up. */
function heights(points, isRate) {
  const merged = [...Map.groupBy(points, ({ at }) => at)].map(([at, own]) => {
    const height = isRate ? (1e6 * sum(own, "count")) / sum(own, "all_bytes") || 0 : sum(own, "count");
    return { at, height, label: textOf(own[0].values[0]) };
  });
  return merged.sort((one, other) => one.at - other.at);
}

/** A count falls to zero in the steps that have no group. */
function withZeros(points, places, gap) {
  const [first, last] = [places[0] - gap, places.at(-1) + gap];
  return [...points, { at: last }].flatMap((point, place) => {
    const before = points[place - 1]?.at ?? first;
    const zeros = point.at - before > 1.5 * gap ? [before + gap, point.at - gap] : [];
    return [...zeros.map((at) => ({ at, height: 0 })), ...(point.at < last ? [point] : [])];
  });
}
