// What a query read: a row a round, a mark a page, coloured by component.

import { counted, html, number, svg } from "./dom.js";

const [LEFT, WIDTH, MOST_HEIGHT, ROW] = [28, 262, 220, 15];
// In a longer row, or among more rows, the marks are too small to part, and run together.
const [LEAST_PAGES, MOST_PARTED] = [16, 60];

// A component keeps its colour from one answer to the next.
const coloured = ["lztrie", "revtrie", "text", "records", "directory", "range", "documents"];

function colour(name) {
  if (!coloured.includes(name)) coloured.push(name);
  return `c${coloured.indexOf(name) % 8}`;
}

export function timeline(title, reply) {
  const cost = `${counted(reply.pages, "page")} in ${counted(reply.rounds, "round")}`;
  const time = `${reply.milliseconds < 100 ? reply.milliseconds.toFixed(1) : number(Math.round(reply.milliseconds))} ms`;
  const legend = Object.keys(reply.by_component).map((name) => {
    const swatch = svg("svg", { viewBox: "0 0 1 1" }, svg("rect", { width: 1, height: 1, class: colour(name) }));
    const isKnown = document.querySelector(`#reads [data-component="${name}"]`);
    const meaning = !isKnown && html("span", { class: "faint" }, `: ${reply.meanings.components[name]}`);
    return html("li", { "data-component": name }, swatch, `${name} (${number(reply.by_component[name])})`, meaning);
  });
  const drawn = reply.reads.reduce((sum, read) => sum + read.pages, 0);
  return html(
    "figure",
    {},
    html("figcaption", {}, html("h3", {}, title), `${cost} from an empty cache, ${time}`),
    drawn > 0 && chart(reply, cost),
    drawn < reply.pages && html("p", { class: "faint" }, `The first ${number(drawn)} are drawn.`),
    html("ul", {}, legend),
  );
}

function chart({ reads, meanings }, label) {
  const rounds = reads.at(-1).round;
  const filled = new Array(rounds + 1).fill(0);
  const starts = reads.map(({ round, pages }) => (filled[round] += pages) - pages);
  const widest = Math.max(...filled, LEAST_PAGES);
  const [step, row] = [WIDTH / widest, Math.min(ROW, MOST_HEIGHT / rounds)];
  const gap = widest <= MOST_PARTED && rounds <= MOST_PARTED ? 0.14 : 0;
  const marks = reads.map(({ round, component, phase, pages }, place) => {
    const shape = { y: (round - 1) * row, height: row * (1 - gap), width: step * (gap ? 1 - gap : pages) };
    const boxes = Array.from({ length: gap ? pages : 1 }, (_, page) =>
      svg("rect", { ...shape, x: LEFT + (starts[place] + page) * step }),
    );
    const about = `round ${round}: ${counted(pages, "page")} of ${component}, to ${meanings.phases[phase]}`;
    return svg("g", { class: colour(component) }, svg("title", {}, about), boxes);
  });
  const text = (x, y, anchor, content) => svg("text", { x, y, "text-anchor": anchor }, content);
  const every = Math.ceil(12 / row);
  const labels = Array.from({ length: Math.ceil(rounds / every) }, (_, place) =>
    text(LEFT - 5, place * every * row + 10, "end", `${place * every + 1}`),
  );
  const height = rounds * row + 20;
  const axis = [
    text(LEFT, height - 3, "start", "↓ round, → pages fetched together"),
    text(LEFT + WIDTH, height - 3, "end", number(widest)),
  ];
  const frame = { viewBox: `0 0 ${LEFT + WIDTH} ${height}`, role: "img", "aria-label": label };
  return svg("svg", frame, marks, labels, axis);
}
