// Sends the page's requests one at a time, each to the diagram that the request before it left.

import { toast } from "./dom.js";
import { Gone, renamed } from "./held.js";
import { page, shown } from "./page.js";
import { post, troubleWith } from "./server.js";

const TRIES = 3; // another program may save the file just as a request is on its way

/** @type {Promise<unknown>} */
let last = Promise.resolve();
let waiting = 0;

/** @param {number} change */
function count(change) {
  waiting += change;
  document.body.dataset.waiting = `${waiting}`;
  if (waiting === 0) renamed.clear();
}

/**
 * Queues a request. A function in it, at any depth, is replaced when the request's turn comes, by
 * what it gives for the diagram of that moment. The answer comes once the page shows the result.
 * It is null if the server refused.
 * @param {Record<string, unknown>} request
 * @param {(answer: Answer) => unknown} [then] Is called before the next request's turn.
 */
export function act(request, then) {
  // A cancel must overtake the slow request that it is meant to stop.
  if (request.do === "cancel") return carryOut(request);
  if (waiting === 0) toast("");
  count(1);
  const turn = last.then(async () => {
    const answer = await carryOut(request);
    if (answer) then?.(answer);
    return answer;
  });
  last = turn.catch(reportError).finally(() => count(-1));
  return turn;
}

/** @param {Record<string, unknown>} request @returns {Promise<Answer | null>} */
async function carryOut(request) {
  try {
    for (let tries = 1; ; tries++) {
      const body = JSON.stringify({ ...request, version: page.state?.version }, (_, value) =>
        typeof value === "function" ? value(page.state?.diagram) : value,
      );
      const answering = post("act", JSON.parse(body)).then(noteNames);
      if (request.do === "rename") page.renaming = answering.catch(() => {});
      const answer = await answering;
      await shown(answer.revision);
      if (answer.is_stale && tries < TRIES) continue;
      if (answer.refusal) toast(answer.refusal);
      else if (answer.note) toast(answer.note, "note");
      return answer.refusal ? null : answer;
    }
  } catch (error) {
    toast(error instanceof Gone ? error.message : troubleWith(error));
    return null;
  }
}

/** Notes the names that a request has changed, for the requests after it. @param {Answer} answer */
function noteNames(answer) {
  for (const [old, name] of Object.entries(answer.renamed ?? {})) {
    for (const [first, second] of renamed) if (second === old) renamed.set(first, name);
    // A block that had no name of its own was held by another key than its name.
    const block = page.state?.diagram?.blocks.find((each) => each.name === old);
    for (const key of [old, block?.key ?? old]) renamed.set(key, name);
  }
  return answer;
}
