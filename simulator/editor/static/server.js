// The page's three requests.

/** @param {string} route @param {object} body */
async function post(route, body) {
  const response = await fetch(route + location.search, {
    method: "POST",
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * Waits for news; null if there was none. The diagram is left out unless it is new.
 * @param {State | null} known
 * @returns {Promise<State | null>}
 */
export function news(known) {
  return post("state", { revision: known?.revision ?? -1, drawn: known?.drawn ?? -1 });
}

/** @param {object} request @returns {Promise<{ refusal?: string, name?: string, note?: string }>} */
export function send(request) {
  return post("act", request);
}

/** @param {number} scope @param {number[] | null} span @returns {Promise<{ panels: Panel[] }>} */
export function curves(scope, span) {
  return post("curves", { scope, span });
}
