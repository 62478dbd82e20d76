// The network from above, for the dashboard and the reports. It is given:
//   toScale  whether x and y are metres
//   nodes    { id, name, x, y, kind: "gateway" | "mote" | "trouble", fill: 0 to 1, text }
//   links    { from, to, delivery or null, use: 0 (no route takes it) to 1 }

import { button, html } from "./dom.js";
import { labelSides } from "./labels.js";
import { Plot, axis, byTouch, colour, faded, keyed, plain } from "./plot.js";
import { percent, shortened } from "./words.js";

const MAP_MARGIN = { l: 56, r: 4, t: 4, b: 24 };
const EDGE_PX = 26; // between the outermost motes and the frame
const QUALITIES = [
  { name: "good", least: 0.7, dash: "solid", text: "70 % or more" },
  { name: "fair", least: 0.4, dash: "7px,3px", text: "40 to 70 %" },
  { name: "weak", least: 0, dash: "2px,3px", text: "under 40 %" },
];
const SYMBOLS = { gateway: "square", trouble: "x", mote: "circle" };

export class NetworkMap {
  #network;
  #zoom = 1;
  #centre = null;
  #plot;
  #hint = html("span", { hidden: true }, "Zoom in for more names.");

  /** `nodeKey` explains the nodes. `choose` gets the id of a node that is clicked. */
  constructor(nodeKey, choose = () => {}) {
    this.#plot = new Plot("Map of the motes and their links", {
      plotly_click: ({ points: [{ customdata }] }) => customdata && choose(customdata),
      plotly_relayout: (change) => "xaxis.range[0]" in change && this.#panned(),
    });
    this.element = html("div", { class: "map" },
      html("div", { class: "group zoom" },
        button("+", () => this.#zoomBy(2), { "aria-label": "Zoom in on the map" }),
        button("−", () => this.#zoomBy(1 / 2), { "aria-label": "Zoom out of the map" })),
      this.#plot.element,
      html("p", { class: "key" }, keyed("gateway", "gateway"), nodeKey, this.#hint),
      html("p", { class: "key" }, "Radio attempts that arrive:",
        QUALITIES.map(({ name, text }) => keyed(`line ${name}`, text))));
  }

  show(network) {
    if (JSON.stringify(network) === JSON.stringify(this.#network)) return;
    this.#network = network;
    this.#draw();
  }

  #zoomBy(factor) {
    this.#zoom = Math.max(this.#zoom * factor, 1);
    if (this.#zoom === 1) this.#centre = null;
    this.#draw();
  }

  #panned() {
    const { xaxis, yaxis } = this.#plot.element.layout;
    this.#centre = [xaxis, yaxis].map(({ range: [low, high] }) => (low + high) / 2);
    this.#draw();
  }

  #draw() {
    if (this.#network) this.#plot.draw((width, height) => this.#figure(width, height));
  }

  #figure(width, height) {
    const { nodes, links, toScale } = this.#network;
    const margin = toScale ? MAP_MARGIN : { l: 4, r: 4, t: 4, b: 4 };
    const size = [width - margin.l - margin.r, height - margin.t - margin.b];
    const ranges = this.#ranges(size);
    const [xaxis, yaxis] = ranges.map((range) =>
      axis({ range, visible: toScale, ticksuffix: " m", automargin: false, fixedrange: false, nticks: 6, ticklabelstandoff: 2 }));
    const dragmode = this.#zoom > 1 ? "pan" : false;
    const [backing, marks] = nodeTraces(nodes, links, ranges, size);
    this.#hint.hidden = this.#zoom > 1 || !marks.text.includes(" ");
    return {
      traces: [...linkTraces(links, nodes), backing, marks],
      layout: { xaxis, yaxis, margin, dragmode, hovermode: "closest", hoverdistance: byTouch ? 20 : 8 },
    };
  }

  /** Of x and of y, for a drawing of this size in pixels. */
  #ranges(size) {
    const { nodes, toScale } = this.#network;
    const ends = ["x", "y"].map((name) =>
      [Math.min, Math.max].map((end) => end(...nodes.map((node) => node[name]))));
    const perPixel = ends.map(([low, high], at) => (high - low || 1) / (size[at] - 2 * EDGE_PX));
    return ends.map(([low, high], at) => {
      const centre = this.#centre?.[at] ?? (low + high) / 2;
      const half = ((toScale ? Math.max(...perPixel) : perPixel[at]) * size[at]) / 2 / this.#zoom;
      return [centre - half, centre + half];
    });
  }
}

/** A trace for each look of line, since Plotly is slow with many; then one for hovering. */
function linkTraces(links, nodes) {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const traces = new Map();
  const middles = { x: [], y: [], hovertext: [], mode: "markers", marker: { opacity: 0 }, hoverinfo: "text" };
  for (const { from, to, delivery, use } of links) {
    const [a, b] = [byId.get(from), byId.get(to)];
    if (!a || !b) continue;
    const { name, dash } = QUALITIES.find(({ least }) => (delivery ?? 0) >= least);
    const width = use ? Math.ceil(8 * Math.sqrt(use)) / 2 + 0.5 : 1;
    const look = `${name} ${width}`;
    if (!traces.has(look)) {
      const line = { color: faded(colour(name), use ? 1 : 0.3), dash, width };
      traces.set(look, { x: [], y: [], mode: "lines", line, hoverinfo: "skip" });
    }
    traces.get(look).x.push(a.x, b.x, null);
    traces.get(look).y.push(a.y, b.y, null);
    middles.x.push((a.x + b.x) / 2);
    middles.y.push((a.y + b.y) / 2);
    const quality = delivery === null ? "too weak to use" : `${percent(delivery)} of attempts arrive`;
    middles.hovertext.push(hoverText([`${a.name} ${use ? "→" : "and"} ${b.name}`, quality]));
  }
  return [...[...traces.values()].sort((a, b) => a.line.width - b.line.width), middles];
}

function nodeTraces(unsorted, links, [[left, right], [bottom, top]], [width, height]) {
  const nodes = unsorted.toSorted((a, b) => (a.kind === "mote") - (b.kind === "mote"));
  const labels = nodes.map(({ x, y, name }) => ({
    x: (width * (x - left)) / (right - left),
    y: (height * (top - y)) / (top - bottom),
    text: shortened(name, 18),
    joined: [],
  }));
  const byId = new Map(nodes.map(({ id }, at) => [id, labels[at]]));
  for (const { from, to, use } of links) {
    const [a, b] = [byId.get(from), byId.get(to)];
    if (!use || !a || !b) continue;
    a.joined.push(b);
    b.joined.push(a);
  }
  const sides = labelSides(labels, width, height);
  const inks = { gateway: colour("text"), trouble: colour("weak"), mote: colour("series-0") };
  const places = { x: nodes.map((node) => node.x), y: nodes.map((node) => node.y) };
  const size = (width * height) / nodes.length < 900 ? 8 : 11;
  // Hides the links behind motes that are hollow.
  const backing = { ...places, mode: "markers", marker: { size, color: colour("card") }, hoverinfo: "skip" };
  const marks = {
    ...places,
    customdata: nodes.map((node) => node.id),
    hovertext: nodes.map((node) => hoverText([node.name, ...node.text])),
    hoverinfo: "text",
    mode: "markers+text",
    // Plotly does not bring back a text that has once been empty.
    text: labels.map(({ text }, at) => (sides[at] ? plain(text) : " ")),
    textposition: sides.map((side) => side ?? "top center"),
    textfont: { color: colour("text") },
    marker: {
      size,
      symbol: nodes.map((node) => SYMBOLS[node.kind]),
      color: nodes.map(({ kind, fill }) => (kind === "mote" ? faded(inks.mote, fill) : inks[kind])),
      line: { width: 1.5, color: nodes.map((node) => inks[node.kind]) },
    },
  };
  return [backing, marks];
}

const hoverText = (lines) => lines.map((line) => plain(shortened(line, 48))).join("<br>");
