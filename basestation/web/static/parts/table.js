// The table of motes, sorted by any column and filtered by name.

import { button, html, note, show } from "../shared/dom.js";
import { ago, compareText, number } from "../shared/words.js";
import * as cells from "./cells.js";

const [ROWS_AT_FIRST, SENSOR_COLUMNS] = [25, 4];
// Kept between visits to the page.
const view = { heading: "Mote", descending: false, everyRow: false, filter: "" };

/** Each column has a heading, a mote's cell, and the value that it sorts by. */
function columnsOf(network) {
  const column = (heading, cell, sortBy) => ({ heading, cell, sortBy });
  const worry = (mote) => Object.keys(cells.STATES).indexOf(cells.stateOf(mote));
  const sensorColumn = ({ name, title, unit }) =>
    column(title, (mote) => valueCell(network, mote, name, unit), (mote) => mote.latest.get(name)?.value);
  return [
    column("Mote",
      (mote) => [cells.moteLink(network, mote.id), mote.label && [" ", html("small", {}, mote.id)]],
      (mote) => mote.name),
    column("State", cells.stateBadges, (mote) => worry(mote) - 10 * mote.alerts.length),
    ...network.sensors.slice(0, SENSOR_COLUMNS).map(sensorColumn),
    column("Last seen", (mote) => cells.lastSeen(network, mote), (mote) => mote.last_seen_s),
    column("Battery", cells.battery, (mote) => mote.charge),
    column("Lasts until", (mote) => cells.lastsUntil(network, mote), (mote) => mote.flatS),
    column("Version", cells.version, (mote) => mote.version),
  ];
}

function valueCell(network, mote, sensor, unit) {
  const reading = mote.latest.get(sensor);
  return [
    reading && cells.readingValue(reading),
    reading?.old && html("small", {}, ago(reading.time_s, network.nowS)),
    cells.estimateNote(mote.estimates.get(sensor), unit),
  ];
}

/** Motes with no value come last, whichever the direction. */
function sorted(motes, { sortBy }) {
  return motes.toSorted((first, second) => {
    const [a, b] = [sortBy(first), sortBy(second)];
    if (a == null || b == null) return (a == null) - (b == null);
    return (view.descending ? -1 : 1) * (typeof a === "string" ? compareText(a, b) : a - b);
  });
}

export function moteTable() {
  let network;
  const body = html("div");
  const change = (changes) => {
    Object.assign(view, changes);
    update(network);
  };
  const search = html("input", {
    type: "search",
    placeholder: "Find a mote",
    "aria-label": "Find a mote",
    value: view.filter,
    oninput: () => change({ filter: search.value }),
  });

  function headingCell({ heading }) {
    const chosen = heading === view.heading;
    return html("th", { scope: "col", "aria-sort": chosen && (view.descending ? "descending" : "ascending") },
      button(heading, () => change({ heading, descending: chosen && !view.descending })));
  }

  function update(newer) {
    network = newer;
    const columns = columnsOf(network);
    const wanted = view.filter.trim().toLowerCase();
    const found = network.motes.filter((mote) => `${mote.id}\n${mote.label}`.toLowerCase().includes(wanted));
    const order = columns.find(({ heading }) => heading === view.heading) ?? columns[0];
    const rows = sorted(found, order).slice(0, view.everyRow ? Infinity : ROWS_AT_FIRST);
    const [name, ...others] = columns;
    show(body,
      html("div", { class: "scrolls" }, html("table", { class: "stacks" },
        html("thead", {}, html("tr", {}, columns.map(headingCell))),
        html("tbody", {}, rows.map((mote) => html("tr", {},
          html("th", { scope: "row" }, name.cell(mote)),
          others.map(({ heading, cell }) => html("td", { "data-heading": heading }, cell(mote)))))))),
      note(found.length
        ? [
          "An active mote works in this round, and a resting one sleeps through it. Both are well.",
          rows.some((mote) => mote.estimates.size) &&
            " Where a mote has no recent reading, its present value is estimated from the others, with its likely range.",
        ]
        : "No mote has that in its name."),
      found.length > ROWS_AT_FIRST &&
        button(view.everyRow ? "Show fewer" : `Show all ${number(found.length)}`,
          () => change({ everyRow: !view.everyRow })));
  }

  const element = html("section", { class: "card", "aria-label": "Motes" },
    html("div", { class: "controls" }, html("h2", {}, "Motes"), search), body);
  return { element, update };
}
