// What the pages know: the base station's status, joined with the latest readings.

import { get, getInTurn } from "./api.js";
import { DAY_S, MINUTE_S, capital, compareText } from "./shared/words.js";

const ESTIMATES_EVERY_MS = 15_000;
const estimates = { rows: [], dueMs: 0 };

/** Nothing waits for them: they show from the next refresh on. */
async function renewEstimates() {
  if (performance.now() < estimates.dueMs) return;
  estimates.dueMs = Infinity;
  estimates.rows = await getInTurn("estimates").catch(() => []);
  estimates.dueMs = performance.now() + ESTIMATES_EVERY_MS;
}

export async function fetchNetwork() {
  const [status, overview] = await Promise.all([get("status"), get("overview")]);
  const nowS = status.time_s ?? Date.now() / 1000;
  const motes = status.motes.map((mote) => ({
    ...mote,
    name: mote.label || mote.id,
    silent: mote.state === "gateway" && !status.gateways[mote.id],
    latest: new Map(),
    estimates: new Map(), // of the sensors that have no recent reading
    alerts: status.alerts.filter((alert) => alert.mote === mote.id),
    charge: mote.battery_j && mote.left_j !== null ? Math.min(mote.left_j / mote.battery_j, 1) : null,
    flatS: mote.days_left === null || ["lost", "revoked"].includes(mote.state) ? null : nowS + DAY_S * mote.days_left,
  }));
  const byId = new Map(motes.map((mote) => [mote.id, mote]));
  const oldS = nowS - Math.max(10 * MINUTE_S, 3 * status.period_s);
  for (const reading of overview.latest) {
    const mote = byId.get(reading.mote);
    if (!mote) continue;
    mote.latest.set(reading.sensor, { ...reading, old: reading.time_s < oldS });
    // A reading that has arrived shows that the mote was alive when it was taken.
    mote.last_seen_s = Math.max(mote.last_seen_s ?? 0, reading.time_s);
  }
  const lacksValue = (reading) => !reading || reading.old || reading.fault;
  const incomplete = ({ state, latest }) => state !== "gateway" && (!latest.size || [...latest.values()].some(lacksValue));
  if (motes.some(incomplete)) renewEstimates();
  for (const row of estimates.rows.filter(({ estimated, time_s: timeS }) => estimated && timeS >= oldS)) {
    const mote = byId.get(row.mote);
    if (mote && lacksValue(mote.latest.get(row.sensor))) mote.estimates.set(row.sensor, row);
  }
  return { ...overview, ...status, nowS, motes, byId, sensors: sensorsOf(overview) };
}

/** Each with the ids of its motes, removed ones too. Temperature comes first, then the commonest. */
function sensorsOf({ latest, sources }) {
  const [sensors, sourceOf] = [new Map(), new Map(sources)];
  const titleOf = (name) => capital(name.replace(/[._]/g, " ")) + (sourceOf.has(name) ? ` (${sourceOf.get(name)})` : "");
  for (const { sensor, unit, mote } of latest) {
    if (!sensors.has(sensor)) sensors.set(sensor, { name: sensor, title: titleOf(sensor), unit, motes: [] });
    sensors.get(sensor).motes.push(mote);
  }
  for (const sensor of sensors.values()) sensor.motes.sort(compareText);
  return [...sensors.values()].sort((a, b) =>
    (b.name === "temperature") - (a.name === "temperature") ||
    b.motes.length - a.motes.length ||
    compareText(a.name, b.name));
}

export const nameOf = (network, id) => network.byId.get(id)?.name ?? id;

export const inTrouble = (mote) =>
  mote.silent || mote.alerts.length > 0 || mote.state === "late" || mote.state === "lost";

export const endsEarly = (network, mote) =>
  mote.flatS !== null && mote.flatS < (network.end_s ?? 0);

/** A function of two ids: the chance that an attempt arrives, in the worse direction, or null. */
export function linkQuality(network) {
  const known = new Map(network.links.map((link) => [`${link.sender}\n${link.receiver}`, link.delivery]));
  return (a, b) => {
    const ways = [known.get(`${a}\n${b}`), known.get(`${b}\n${a}`)].filter((way) => way !== undefined);
    return ways.length ? Math.min(...ways) : null;
  };
}
