// One sensor's readings over time, for some motes or all, with estimates and downloads.

import { download, get, getInTurn } from "../api.js";
import { nameOf } from "../network.js";
import { button, html, note, show } from "../shared/dom.js";
import { Plot, byTouch, keyed, seriesName } from "../shared/plot.js";
import { count, duration, timeZone } from "../shared/words.js";
import { MOTES_TOLD_APART, readingsFigure } from "./lines.js";
import { spanOf } from "./range.js";

const REST = 20; // between live redraws, in multiples of the time that the last one took
const [MOTES_ESTIMATED, ESTIMATE_POINTS] = [4, 400];
let wantsEstimates = true; // kept between pages

/** `zoom` gets the range that the user drags out. Without it the chart is only to look at. */
export function readingsChart(zoom = null) {
  let shown = {};
  const footer = html("div");
  const plot = new Plot("Readings over time", {
    plotly_relayout(change) {
      const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (!ends[0]) return;
      const [since, until] = ends.map(localSeconds);
      zoom({ since, until });
    },
  });

  /** `motes` is a list of ids; an empty one means all. */
  async function update(network, sensor, motes, range) {
    const span = spanOf(range, network);
    const choice = JSON.stringify([sensor.name, motes, range, wantsEstimates]);
    if (choice === shown.choice && !isDue(shown, network, span)) return;
    const query = { sensor: sensor.name, mote: motes, since_s: span[0], until_s: span[1] };
    // Old estimates stay until the new ones come, so that a live chart does not flicker.
    const estimates = choice === shown.choice ? shown.estimates : [];
    const mine = (shown = { choice, network, sensor, span, query, estimates, restUntil: Infinity });
    const named = (mote) =>
      ({ name: nameOf(network, mote), place: Math.max((motes.length ? motes : sensor.motes).indexOf(mote), 0) });
    const toggle = motes.length > 0 && motes.length <= MOTES_ESTIMATED && (() => {
      wantsEstimates = !wantsEstimates;
      update(network, sensor, motes, range);
    });
    const draw = async () => {
      if (mine !== shown) return;
      show(footer, key(mine), explanation(mine, zoom, toggle));
      await plot.draw(() => readingsFigure(mine, Boolean(zoom)));
      if (mine === shown) plot.element.ariaBusy = null;
    };

    const began = performance.now();
    plot.element.ariaBusy = "true";
    try {
      const found = await get("chart", query);
      mine.widthS = found.width_s;
      mine.lines = found.lines.map((line) => ({ ...line, ...named(line.mote) }));
      await draw();
      if (toggle && wantsEstimates && mine === shown) {
        const wanted = () => mine === shown && footer.isConnected;
        const mote = motes.filter((id) => sensor.motes.includes(id) || network.byId.get(id)?.estimates.has(sensor.name));
        mine.estimates = (await fetchEstimates({ ...query, mote }, wanted)).map((line) => ({ ...line, ...named(line.mote) }));
        await draw();
      }
      mine.restUntil = performance.now() + REST * (performance.now() - began);
    } catch (error) {
      if (mine !== shown) return;
      shown = {};
      plot.element.ariaBusy = null;
      show(footer, html("p", { class: "weak" }, `The chart is out of date or incomplete: ${error.message}.`));
    }
  }

  return { element: html("div", {}, plot.element, footer), update };
}

function isDue(shown, network, [since, until]) {
  const changed = network.readings !== shown.network.readings || Math.abs(until - shown.span[1]) > (until - since) / 100;
  const dragging = document.querySelector(".dragcover");
  return changed && !dragging && performance.now() >= shown.restUntil;
}

/** Plotly writes local times as "2027-03-01 14:30", and drops a time of midnight. */
const localSeconds = (text) => new Date(text.includes(" ") ? text.replace(" ", "T") : `${text}T00:00`) / 1000;

/** Of the motes that have any. */
async function fetchEstimates({ sensor, mote: motes, since_s: sinceS, until_s: untilS }, wanted) {
  const [since, until] = [sinceS, untilS].map((timeS) => new Date(1000 * timeS).toISOString());
  const lines = [];
  for (const mote of motes) {
    const points = await getInTurn("estimates/series", { mote, sensor, since, until, points: ESTIMATE_POINTS }, wanted);
    if (points.some(([, , sigma]) => sigma > 0)) lines.push({ mote, points });
  }
  return lines;
}

const key = ({ lines, estimates }) =>
  html("p", { class: "key" },
    lines.length > MOTES_TOLD_APART
      ? `A line for each of ${count(lines.length, "mote")}. ${byTouch ? "Touch" : "Point at"} one for its name.`
      : lines.map(({ name, place }) => keyed(`line ${seriesName(place)}`, name)),
    estimates
      .filter(({ mote }) => !lines.some((line) => line.mote === mote))
      .map(({ name, place }) => keyed(`line dotted ${seriesName(place)}`, `${name}, not read yet`)),
    estimates.length > 0 && [keyed("line dotted", "estimated, not measured"), keyed("band", "its likely range")]);

function explanation({ network, sensor, query, lines, estimates, widthS }, zoom, toggle) {
  const name = `${network.site} ${sensor.name}`;
  const estimatesQuery = { ...query, mote: estimates.map(({ mote }) => mote), points: ESTIMATE_POINTS };
  return html("div", { class: "footer" },
    note(
      `Time zone: ${timeZone}. A break in a line is a time with no readings, as when the plan rests a mote.`,
      lines.some((line) => line.thinned) &&
        ` Of each ${duration(widthS).replace(/^1 /, "")}, the lowest and the highest reading are drawn.`,
      zoom && !byTouch && " Drag across the chart to zoom in."),
    zoom && html("span", { class: "group" },
      toggle && button("Estimates", toggle, { "aria-pressed": String(wantsEstimates) }),
      downloadButton("Download CSV", "chart.csv", query, `${name}.csv`),
      estimates.length > 0 &&
        downloadButton("Download estimates", "estimates.csv", estimatesQuery, `${name} estimates.csv`)));
}

function downloadButton(text, path, query, name) {
  return button(text, async ({ currentTarget: pressed }) => {
    pressed.textContent = "Downloading…";
    try {
      await download(path, query, name);
      pressed.textContent = text;
    } catch (error) {
      pressed.textContent = `The download failed (${error.message}). Try again`;
    }
  });
}
