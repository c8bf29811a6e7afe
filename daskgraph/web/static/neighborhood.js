// Looks up a vertex, and draws it among its neighbours. Each of those can be looked up in turn.

import { get } from "./api.js";
import { card, fill, h, problem, svg, table } from "./dom.js";
import { labelled } from "./forms.js";

const [SCALE, WIDE, HIGH] = [185, 225, 212]; // from the server's positions, and half the drawing
const [RADIUS, CENTRE_RADIUS] = [7.5, 12];

const radiusOf = (at) => (at ? RADIUS : CENTRE_RADIUS);

/** An arrow is nearer to the outer end, since those of many edges would pile up at the centre. */
function edge([from, to], points, directed) {
  const [start, end] = [points[from], points[to]];
  const part = from === 0 ? 0.72 : 0.42;
  const between = start.map((value, axis) => value + part * (end[axis] - value));
  const isOwn = from === 0 || to === 0;
  return svg("polyline", {
    points: [start, between, end].join(" "),
    class: isOwn ? "own" : "other",
    "marker-mid": directed && isOwn && "url(#arrow)",
  });
}

function drawing({ vertices, edges, directed }, find) {
  const points = vertices.map(({ point }) => point.map((value) => SCALE * value));
  const arrow = svg(
    "marker",
    {
      id: "arrow",
      viewBox: "0 0 8 6",
      refX: 4,
      refY: 3,
      markerWidth: 8,
      markerHeight: 6,
      orient: "auto",
    },
    svg("path", { d: "M0 0 8 3 0 6z" }),
  );
  const dots = vertices.map(({ id, text, color, value }, at) =>
    svg(
      "circle",
      {
        cx: points[at][0],
        cy: points[at][1],
        r: radiusOf(at),
        fill: color,
        class: !at && "centre",
        onclick: () => find(id),
      },
      svg("title", {}, value ? `${text}: ${value}` : text),
    ),
  );
  const names = vertices.map(({ label }, at) => {
    const [x, y] = points[at];
    const room = WIDE - 3.5 * label.length; // so that a long name stays inside
    return (
      label &&
      svg("text", { x: Math.max(-room, Math.min(room, x)), y: y - radiusOf(at) - 3 }, label)
    );
  });
  return svg(
    "svg",
    {
      viewBox: `${-WIDE} ${-HIGH} ${2 * WIDE} ${2 * HIGH}`,
      role: "img",
      "aria-label": "The neighbourhood; a table of it follows",
    },
    svg("defs", {}, arrow),
    edges.map((ends) => edge(ends, points, directed)),
    dots.reverse(),
    names,
  );
}

function legendOf(legend) {
  const key = (color) =>
    svg(
      "svg",
      { viewBox: "-1 -1 2 2", "aria-hidden": "true" },
      svg("circle", { r: 1, fill: color }),
    );
  return h(
    "ul",
    { class: "legend", "aria-label": "Colours" },
    legend.map(([text, color]) => h("li", {}, key(color), text)),
  );
}

/** The same as the drawing, for the keyboard and for screen readers. */
function tableOf({ vertices, edges, directed }, find) {
  const has = (from, to) => edges.some((ends) => ends[0] === from && ends[1] === to);
  const way = (at) =>
    !directed || (has(0, at) && has(at, 0)) ? "both ways" : has(0, at) ? "out" : "in";
  const rows = vertices.map(({ id, text, value }, at) => [
    h("button", { class: "link", onclick: () => find(id) }, text),
    way(at),
    value,
  ]);
  const header = ["neighbour", "edge", vertices[0].value && "result"];
  return h("details", {}, h("summary", {}, "As a table"), table("", header, rows.slice(1)));
}

/** `subject` names the store, and perhaps the job whose result gives the colours. */
export function lookup(subject, query, example, showsExample = false) {
  const shown = h("div", { "aria-live": "polite" });
  const input = h("input", {
    required: true,
    placeholder: example,
    spellcheck: "false",
    autocapitalize: "off",
  });
  let latest = 0;

  async function draw(vertex) {
    const turn = ++latest;
    input.value = vertex;
    shown.setAttribute("aria-busy", "true");
    const content = await get("neighborhood", { ...subject, vertex }).then(
      (found) => {
        const { text, value } = found.vertices[0];
        const about = h("p", {}, h("strong", {}, text), ": ", value && `${value}; `, found.about);
        return [
          about,
          drawing(found, find),
          legendOf(found.legend),
          found.edges.length > 0 && tableOf(found, find),
        ];
      },
      (error) => problem(error.message),
    );
    if (turn !== latest) return;
    fill(shown, content);
    shown.removeAttribute("aria-busy");
  }

  function find(vertex) {
    query.set("vertex", vertex);
    history.replaceState(null, "", `${location.hash.split("?")[0]}?${query}`);
    input.focus();
    draw(vertex);
  }

  const submit = (event) => {
    event.preventDefault();
    find(input.value);
  };
  const first = query.get("vertex") ?? (showsExample ? example : null);
  if (first != null) draw(first);
  const form = h(
    "form",
    { class: "row", onsubmit: submit },
    labelled("vertex", "Id", input),
    h("button", {}, "Look up"),
  );
  const element = card("A vertex and its neighbours", form, shown);
  element.classList.add("neighborhood");
  return { element, find };
}
