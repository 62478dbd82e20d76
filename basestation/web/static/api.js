// Requests to the base station. The token, if one is needed, is kept until the tab closes.

const PATIENCE_MS = 30_000;

export class NeedsToken extends Error {}

export const hasToken = () => "token" in sessionStorage;
export const setToken = (token) => sessionStorage.setItem("token", token.trim());

/** A list becomes a repeated parameter; null is left out. */
export function queryText(query) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, value]));
  return String(new URLSearchParams(pairs));
}

async function request(path, query, signal) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.token}` } : {};
  const response = await fetch(`api/${path}?${queryText(query)}`, { headers, signal });
  if (response.status === 401) throw new NeedsToken("it needs the token");
  if (!response.ok) {
    const { detail } = await response.json().catch(() => ({}));
    throw new Error(typeof detail === "string" ? detail : `error ${response.status}`);
  }
  return response;
}

export const get = async (path, query = {}) =>
  (await request(path, query, AbortSignal.timeout(PATIENCE_MS))).json();

let slowRequests = Promise.resolve();

/**
 * For estimates, which can take seconds. They go one at a time, so that the server keeps workers
 * free for the rest. One that is no longer `wanted()` when its turn comes gives an empty list.
 */
export function getInTurn(path, query = {}, wanted = () => true) {
  const answer = slowRequests.then(async () => (wanted() ? (await request(path, query)).json() : []));
  slowRequests = answer.catch(() => {});
  return answer;
}

export async function download(path, query, name) {
  const blob = await (await request(path, query)).blob();
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
