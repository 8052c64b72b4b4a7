// Counts by a date or a number, drawn along an axis. A second field gives each of its values a line.

import { html, number, svg, visible } from "./dom.js";

const [WIDTH, HEIGHT, MOST_LINES, LEAST_POINTS] = [600, 150, 6, 3];
const TIME = /^\d{4}(-\d\d(-\d\d([T ]\d\d.*)?)?)?$/;

const textOf = (value) => (typeof value === "string" ? value : JSON.stringify(value));
const asNumber = (text) => (/^-?\d/.test(text) ? Number(text) : NaN);
const asTime = (text) => (TIME.test(text) ? Date.parse(text.replace(" ", "T").replace(/T\d\d$/, "$&:00").replace(/T[\d:.]+$/, "$&Z")) : NaN);

/** Nothing, unless most values of the first field are numbers or times. `hasZeros` if a missing group is 0. */
export function chart(rows, keys, measure, unit, hasZeros) {
  const placed = (read) => rows.map((row) => ({ ...row, at: read(textOf(row.values[0])) })).filter(({ at }) => Number.isFinite(at));
  const points = [asNumber, asTime].map(placed).reduce((one, other) => (other.length > one.length ? other : one));
  const places = [...new Set(points.map(({ at }) => at))].sort((one, other) => one - other);
  if (places.length < LEAST_POINTS || 2 * points.length < rows.length) return null;
  const gap = Math.min(...places.slice(1).map((at, before) => at - places[before]));
  const [span, most] = [places.at(-1) - places[0] + gap, Math.max(...points.map(measure))];
  const x = (at) => (WIDTH * (at - places[0] + gap / 2)) / span;
  const y = (point) => HEIGHT * (1 - ((point && measure(point) / most) || 0));
  const series = Map.groupBy(points, ({ values }) => JSON.stringify(values[1]));
  const drawn = [...series].slice(0, MOST_LINES);
  const marks = keys[1]
    ? drawn.map(([, own], colour) => line(own, hasZeros ? places : places.filter((at) => own.some((point) => point.at === at)), x, y, colour))
    : points.map((point) => {
        const width = Math.max((0.85 * WIDTH * gap) / span, 1.5);
        const shape = { class: "c0", x: x(point.at) - width / 2, width, y: y(point), height: HEIGHT - y(point) };
        return svg("rect", shape, svg("title", {}, `${textOf(point.values[0])}: ${number(measure(point))}`));
      });
  const ends = [places[0], places.at(-1)].map((end) => textOf(points.find(({ at }) => at === end).values[0]));
  const label = `${unit} by ${keys[0].name}, from ${ends.join(" to ")}`;
  const legend = drawn.map(([, [{ values }]], colour) => {
    const swatch = svg("svg", { viewBox: "0 0 1 1", "aria-hidden": true }, svg("rect", { width: 1, height: 1, class: `c${colour}` }));
    return keys[1] && html("span", {}, swatch, keys[1].shown(values[1]));
  });
  const left = [series.size > MOST_LINES && `${number(series.size - MOST_LINES)} more lines`, points.length < rows.length && "the groups that have no place on the axis"];
  return html(
    "figure",
    { class: "chart" },
    html("figcaption", { class: "faint" }, `The top is ${number(Number.isInteger(most) ? most : Number(most.toPrecision(3)))} ${unit}`),
    svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": label }, marks),
    html("div", { class: "axis faint" }, [ends[0], keys[0].name, ends[1]].map((text) => html("span", {}, visible(text)))),
    html("div", { class: "actions legend" }, legend, left.some(Boolean) && html("span", { class: "faint" }, `Left out: ${left.filter(Boolean).join(", and ")}.`)),
  );
}

function line(points, places, x, y, colour) {
  const byPlace = new Map(points.map((point) => [point.at, point]));
  const corners = places.map((at) => `${x(at)},${y(byPlace.get(at))}`);
  return svg("polyline", { class: `c${colour}`, points: [corners[0], ...corners].join(" ") }); // one point shows too
}
