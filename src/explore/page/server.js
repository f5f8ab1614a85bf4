// Talks to the server, which does one run at a time and ends it when the next is asked for.
/* exported ask, Runs */

// A run gets so many milliseconds before a newer state may end it. Otherwise none might finish during a drag.
const GRACE = 150;
const BETWEEN_POLLS = 250;

// A failure comes back as the error of an answer.
async function ask(path, body = null, options = {}) {
  try {
    const response = await fetch(`/${path}${location.search}`, { method: "POST", body: JSON.stringify(body), ...options });
    if (response.ok) return await response.json();

    return { error: { message: (await response.text()).trim() } };
  } catch {
    return { error: { message: "the explorer does not answer", help: "start `fluidsim explore` again, and open its new address" } };
  }
}

class Runs {
  // `onProgress` gets a run's purpose and the share that is done, or nothing once none is under way.
  constructor(onProgress) {
    const page = crypto.getRandomValues(new Uint32Array(1))[0];
    Object.assign(this, { onProgress, page, number: 0, present: null, waiting: null });

    addEventListener("pagehide", () => this.present && this.stop());
  }

  // The answer, or null if a later request has taken its place.
  request(draft, purpose) {
    return new Promise((resolve) => {
      this.waiting?.resolve(null);
      this.waiting = { draft, purpose, resolve };

      clearTimeout(this.timer);
      const left = this.present?.purpose === "view" ? this.present.started + GRACE - performance.now() : 0;
      if (left > 0) this.timer = setTimeout(() => this.start(), left);
      else this.start();
    });
  }

  stop() {
    clearTimeout(this.timer);
    this.waiting?.resolve(null);
    Object.assign(this, { present: null, waiting: null });

    this.onProgress();
    ask("stop", this.ticket(), { keepalive: true });
  }

  ticket() {
    this.number += 1;
    return { page: this.page, number: this.number };
  }

  async start() {
    clearTimeout(this.timer);
    const run = { ...this.waiting, started: performance.now() };
    Object.assign(this, { present: run, waiting: null });

    const poll = setInterval(async () => {
      const share = await ask("progress");
      if (this.present === run && !share.error) this.onProgress(run.purpose, share);
    }, BETWEEN_POLLS);

    const answer = await ask("run", { ticket: this.ticket(), draft: run.draft, purpose: run.purpose });
    clearInterval(poll);
    if (this.present !== run) return run.resolve(null);

    this.present = null;
    this.onProgress();
    if (this.waiting) this.start();

    const stolen = { error: { message: "another page has started a run", help: "the explorer does one at a time, so try again" } };
    run.resolve(answer.is_stale ? stolen : answer);
  }
}
