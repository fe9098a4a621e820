// Questions to the server.

const PATIENCE_MS = 120_000; // the picture of a month-long run is slow to make

// The server answered, and the answer was no.
export class Refusal extends Error {}

export async function ask(path, parameters, patienceMs = PATIENCE_MS) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== null));
  const response = await fetch(`api/${path}?${query}`, { signal: AbortSignal.timeout(patienceMs) });
  if (!response.ok) throw new Refusal(await response.text());
  return response.json();
}

// Keeps the answer to a changing question up to date, with one request in flight at most: a fast drag or a slow
// network then never builds a queue.
export class Subscription {
  constructor(path, answered) {
    Object.assign(this, { path, answered, busy: false, key: null, problem: null });
  }

  // Ask again if the parameters have changed, or the `version` of the data behind them.
  async want(parameters, version) {
    this.wanted = { parameters, key: JSON.stringify([parameters, version]) };
    if (this.busy) return;
    this.busy = true;
    try {
      while (this.wanted.key !== this.key) {
        const { parameters, key } = this.wanted;
        const answer = await ask(this.path, parameters);
        Object.assign(this, { key, problem: null });
        this.answered(answer);
      }
    } catch (error) {
      this.key = null;
      this.problem = error instanceof Refusal ? error.message : "The display's server does not answer.";
    } finally {
      this.busy = false;
    }
  }
}
