// Questions to the dashboard's server.

const STEPS_A_DECIBEL = 20;
const NO_LEVEL = -32768;

export class Refusal extends Error {}

export async function ask(question, query, seconds) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  const reply = await fetch(`internal/${question}?${new URLSearchParams(given)}`, {
    signal: AbortSignal.timeout(1000 * seconds),
  });
  if (reply.status === 401) location.reload(); // which asks for the token
  if (reply.status === 400) throw new Refusal(await reply.text());
  if (!reply.ok) throw new Error(`status ${reply.status}`);
  return reply.json();
}

// Acknowledges, mutes or unmutes an alarm. Gives why that failed, or nothing.
export async function act(request) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) };
  const reply = await fetch("internal/act", { ...options, signal: AbortSignal.timeout(20_000) }).catch(() => null);
  if (!reply) return "The dashboard's server did not answer, so that may not have been done.";
  if (reply.status === 401) location.reload();
  return reply.ok ? "" : reply.status === 400 ? reply.text() : `That was not done: the server answered ${reply.status}.`;
}

function bytes(text) {
  const raw = atob(text);
  const array = new Uint8Array(raw.length);
  for (let k = 0; k < raw.length; k++) array[k] = raw.charCodeAt(k);
  return array.buffer;
}

export const numbers = (text) => new Float64Array(bytes(text));

export const decibels = (text) =>
  Float32Array.from(new Int16Array(bytes(text)), (level) => (level === NO_LEVEL ? NaN : level / STEPS_A_DECIBEL));

// Runs `turn` again and again, never two at once. `hurry` cuts the wait short.
export function repeat(turn, seconds) {
  let [wake, isHurried, isStopped] = [() => {}, false, false];
  (async () => {
    while (!isStopped) {
      isHurried = false;
      await turn().catch(reportError);
      if (isHurried) continue;
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, 1000 * (document.hidden ? Math.max(seconds, 2) : seconds));
      });
    }
  })();
  return {
    hurry() {
      isHurried = true;
      wake();
    },
    stop() {
      isStopped = true;
    },
  };
}
