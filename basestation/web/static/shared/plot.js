// Plotly in the page's colours. It loads after the text, so drawing waits for it.

import { html } from "./dom.js";

const COLOURS = 10; // --series-0 to --series-9 in base.css
const OPTIONS = { displayModeBar: false, showTips: false, doubleClick: false };
const loaded = new Promise((resolve) =>
  window.Plotly ? resolve() : document.getElementById("plotly").addEventListener("load", resolve),
);

/** On a touch screen, a drag across a chart should scroll the page. */
export const byTouch = matchMedia("(pointer: coarse)").matches;
export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const seriesName = (place) => `series-${place % COLOURS}`;
export const faded = (hex, opacity) =>
  hex + Math.round(255 * opacity).toString(16).padStart(2, "0");

/** Plotly reads tags and %{templates} in any text, so users' names must pass through this. */
export const plain = (text) => text.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** An entry of a chart's key. `look` names classes of `.swatch`. */
export const keyed = (look, text) =>
  html("span", { class: "keyed" }, html("i", { class: `swatch ${look}` }), text);

export function axis(more = {}) {
  return {
    automargin: true,
    exponentformat: "none",
    separatethousands: true,
    gridcolor: colour("grid"),
    zeroline: false,
    fixedrange: true,
    ticklabelstandoff: 6,
    spikecolor: colour("faint"),
    spikethickness: 1,
    ...more,
  };
}

export const valueAxis = (unit, more = {}) =>
  axis({ ticksuffix: plain(unit && ` ${unit}`), hoverformat: ",.3~f", ...more });

/** Plotly shows milliseconds since 1970 in the browser's time zone. */
export const timeAxis = (more = {}) =>
  axis({
    type: "date",
    tickangle: 0,
    hoverformat: "%-d %b %Y, %H:%M:%S",
    tickformatstops: [
      { dtickrange: [null, 999], value: "%H:%M:%S.%L\n%-d %b" },
      { dtickrange: [999, 59_999], value: "%H:%M:%S\n%-d %b" },
      { dtickrange: [59_999, 86_399_999], value: "%H:%M\n%-d %b" },
      { dtickrange: [86_399_999, 1_209_600_001], value: "%-d %b\n%Y" },
      { dtickrange: [1_209_600_001, null], value: "%b\n%Y" },
    ],
    ...more,
  });

/** A shaded band. Each point is [x, middle, half its height]; a middle of null breaks the band. */
export function band(points, name) {
  const runs = [[]];
  for (const point of points) point[1] === null ? runs.push([]) : runs.at(-1).push(point);
  const outline = runs.flatMap((run) => [
    ...run.map(([x, y, half]) => [x, y + half]),
    ...run.map(([x, y, half]) => [x, y - half]).reverse(),
    [null, null],
  ]);
  return {
    x: outline.map(([x]) => x),
    y: outline.map(([, y]) => y),
    mode: "none",
    fill: "toself",
    fillcolor: faded(colour(name), 0.16),
    hoverinfo: "skip",
  };
}

export class Plot {
  #figure;
  #listeners;

  /** `listeners` maps Plotly's event names to functions. */
  constructor(description, listeners = {}) {
    this.element = html("div", { class: "plot", role: "img", "aria-label": description });
    this.element.addEventListener("recolour", () => this.draw(this.#figure));
    new ResizeObserver(() => this.draw(this.#figure)).observe(this.element);
    this.#listeners = Object.entries(listeners);
  }

  /** `figure(width, height)` gives { traces, layout }, and is called again if the size or colours change. */
  async draw(figure) {
    this.#figure = figure;
    await loaded;
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!figure || figure !== this.#figure || !width) return;
    const { traces, layout } = figure(width, height);
    await Plotly.react(this.element, traces, { ...commonLayout(), width, height, ...layout }, OPTIONS);
    for (const [name, listener] of this.#listeners.splice(0)) this.element.on(name, listener);
  }
}

function commonLayout() {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12 };
  return {
    font: { ...font, color: colour("faint") },
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("faint"),
      font: { ...font, color: colour("text") },
      align: "left",
      namelength: -1,
    },
    hovermode: "x unified",
    dragmode: false,
    showlegend: false,
    margin: { l: 8, r: 24, t: 8, b: 36 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
  };
}

/** Frees the plots of a page that is about to go. */
export function forgetPlots(parent) {
  for (const element of parent.querySelectorAll(".js-plotly-plot")) Plotly.purge(element);
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const plot of document.querySelectorAll(".plot")) plot.dispatchEvent(new Event("recolour"));
});
