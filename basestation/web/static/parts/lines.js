// Plotly's figure for the readings of one sensor.

import { band, byTouch, colour, plain, seriesName, timeAxis, valueAxis } from "../shared/plot.js";
import { shortened } from "../shared/words.js";

export const MOTES_TOLD_APART = 10; // with more, colours repeat
const FEW_ROUNDS = 70; // in the time shown, for each reading to get a dot

export function readingsFigure({ network, lines, estimates, sensor, span }, zooms) {
  const fewRounds = span[1] - span[0] <= FEW_ROUNDS * network.period_s;
  const empty = !estimates.length && lines.every((line) => !line.values.length);
  const middle = { xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false };
  return {
    traces: empty ? [] : [...estimatedTraces(estimates), ...measuredTraces(lines, fewRounds)],
    layout: {
      xaxis: timeAxis({ range: span.map((timeS) => 1000 * timeS), fixedrange: !zooms }),
      yaxis: valueAxis(sensor.unit, { visible: !empty }),
      hovermode: lines.length > MOTES_TOLD_APART ? "closest" : "x unified",
      dragmode: zooms && !byTouch ? "zoom" : false,
      annotations: empty ? [{ ...middle, text: "No readings in this time" }] : [],
    },
  };
}

/** Each line is { name, place, times_s, values }; `place` picks its colour. */
function measuredTraces(lines, fewRounds) {
  const crowded = lines.length > MOTES_TOLD_APART;
  const sparse = fewRounds && !crowded;
  return (crowded ? joinedByColour(lines) : lines).flatMap(({ name, names, place, times_s: timesS, values }) => {
    const color = colour(seriesName(place));
    const x = timesS.map((timeS) => 1000 * timeS);
    const line = {
      x,
      y: values,
      ...(crowded ? { customdata: names } : { name: plain(shortened(name, 32)) }),
      mode: sparse ? "lines+markers" : "lines",
      line: { color, width: lines.length > 3 * MOTES_TOLD_APART ? 1 : 1.75 },
      marker: { color, size: 5 },
      cliponaxis: !sparse,
      hovertemplate: crowded ? "%{customdata}: %{y}<br>%{x}<extra></extra>" : "%{y}",
    };
    // A reading with a gap on each side is part of no line, so it gets a dot.
    const alone = [...values.keys()].filter((at) => values[at] !== null && values[at - 1] == null && values[at + 1] == null);
    if (sparse || !alone.length) return [line];
    const dots = { x: alone.map((at) => x[at]), y: alone.map((at) => values[at]) };
    return [line, { ...dots, mode: "markers", marker: { color, size: 4 }, cliponaxis: false, hoverinfo: "skip" }];
  });
}

/** Plotly is slow with many traces, so lines of one colour become one, with a break after each. */
function joinedByColour(lines) {
  const joined = new Map();
  for (const { name, place, times_s: timesS, values } of lines.filter((line) => line.values.length)) {
    if (!joined.has(seriesName(place))) joined.set(seriesName(place), { place, names: [], times_s: [], values: [] });
    const all = joined.get(seriesName(place));
    all.names.push(...Array(values.length + 1).fill(plain(shortened(name, 32))));
    all.times_s.push(...timesS, timesS.at(-1));
    all.values.push(...values, null);
  }
  return [...joined.values()];
}

/** Each line is { name, place, points }, with points of [time_s, value, sigma]; a reading's sigma is 0. */
function estimatedTraces(lines) {
  return lines.flatMap(({ name, place, points }) => {
    // Readings are kept only as the ends of a run of estimates.
    const estimated = (at) => points[at]?.[2] > 0;
    const drawn = points.map(([timeS, value, sigma], at) =>
      [1000 * timeS, [at - 1, at, at + 1].some(estimated) ? value : null, 2 * sigma]);
    const hovered = drawn.filter(([, , half]) => half > 0);
    const color = colour(seriesName(place));
    const columns = (rows) => ({ x: rows.map(([x]) => x), y: rows.map(([, y]) => y) });
    return [
      band(drawn, seriesName(place)),
      { ...columns(drawn), mode: "lines", line: { color, width: 1.25, dash: "2px,3px" }, hoverinfo: "skip" },
      {
        ...columns(hovered),
        customdata: hovered.map(([, , half]) => half),
        name: `${plain(shortened(name, 32))} (estimated)`,
        mode: "markers",
        marker: { color, opacity: 0 },
        hovertemplate: "%{y} ± %{customdata:,.2~r}",
      },
    ];
  });
}
