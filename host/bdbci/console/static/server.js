// Talking to the console's server, for both pages.

const token = new URLSearchParams(location.search).get("token");
const PATIENCE_MS = 2000;

export const withToken = (path) => `${path}?token=${encodeURIComponent(token)}`;

export class Refusal extends Error {}

export async function ask(route, fields, patienceMs) {
  const response = await fetch(`/api/${route}`, {
    method: fields ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}` },
    body: fields && JSON.stringify(fields),
    signal: patienceMs && AbortSignal.timeout(patienceMs),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.refusal);
  return answer;
}

// Calls `take` with each answer, or with null when none came.
export async function keepAsking(route, pauseMs, take) {
  const answer = await ask(route, undefined, PATIENCE_MS).catch(() => null);
  setTimeout(keepAsking, answer ? pauseMs : 500, route, pauseMs, take);
  take(answer);
}

export const sendStop = () => ask("stop", {}, PATIENCE_MS);

// In the capture phase, so that it also works while typing in a field.
export function onStopKey(stop) {
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), true);
}
