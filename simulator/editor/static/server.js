// The requests that the page makes of server.py. Each passes on the token in the address.

/** The server answered, but with an error. */
export class HttpError extends Error {}

/** Gives the server's response. @param {string} route @param {object} body */
export async function send(route, body) {
  const response = await fetch(route + location.search, {
    method: "POST",
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new HttpError(await response.text());
  return response;
}

/** Gives the JSON that the server answers with. @param {string} route @param {object} body */
export async function post(route, body) {
  return (await send(route, body)).json();
}

/** What to tell the user of a request that failed. @param {unknown} error */
export function troubleWith(error) {
  return error instanceof HttpError
    ? `That failed: ${error.message}\nThe terminal of \`erocket edit\` may say more.`
    : "The editor has ended. Your edits are in the file. Start `erocket edit` again.";
}

/**
 * Waits for a state newer than `known`, and gives null if none comes soon.
 * The state's diagram is null unless it has been drawn again.
 * @param {State | null} known
 * @returns {Promise<State | null>}
 */
export function news(known) {
  return post("state", { revision: known?.revision ?? -1, drawn: known?.drawn ?? -1 });
}
