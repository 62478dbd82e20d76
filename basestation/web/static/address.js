// A page and its choices stand in the address, as in #charts?mote=a, so that they can be bookmarked.

import { queryText } from "./api.js";

export function address(page, choices = {}) {
  const query = queryText(choices);
  return query ? `#${page}?${query}` : `#${page}`;
}

export function currentAddress() {
  const [page, ...query] = location.hash.slice(1).split("?");
  return { page, choices: new URLSearchParams(query.join("?")) };
}

/** Notes a page's choices without opening it anew. */
export const remember = (page, choices) => history.replaceState(null, "", address(page, choices));
