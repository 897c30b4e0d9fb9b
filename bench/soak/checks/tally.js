// What was done, what went wrong, and the table of both.

const CHECKS = {
  wrong: 'no response reaches the wrong client',
  cut: 'no cut body looks whole',
  failed: 'nothing fails or hangs without a cause',
  died: 'no process dies unasked',
  har: 'every HAR is valid, and true to the traffic',
  count: 'a stop accounts for every exchange',
  resets: 'only abuse of resets ends a connection',
  memory: 'memory returns to its baseline',
  descriptors: 'descriptors return to their baseline',
  pools: 'pool and connection counts return to zero',
  covered: 'every kind of traffic and fault took place',
};
const MAX_SHOWN_PER_CHECK = 10;
/** For hartap to see that a target is back, and for a client to see that its connection is gone. */
const RECOVERY_MS = 2000;
const MAX_ATTEMPTS = 5;

export class Tally {
  #startedAt = performance.now();
  #finished = true;
  #violations = new Map();
  #figures = new Map();
  #counts = new Map();
  /** When the last outage ended, by origin, or under `all`. */
  #outages = new Map();

  get passed() {
    return this.#violations.size === 0;
  }

  fail(check, detail) {
    const count = (this.#violations.get(check) ?? 0) + 1;
    this.#violations.set(check, count);
    const seconds = ((performance.now() - this.#startedAt) / 1000).toFixed(1);
    if (count <= MAX_SHOWN_PER_CHECK) console.error(`${seconds} s, ${check}: ${detail}`);
  }

  breakOff(error) {
    this.#finished = false;
    this.fail('covered', `the run broke off: ${error.stack}`);
  }

  /** Takes what `compare` gives. */
  judge(violation, what, plan) {
    if (violation) this.fail(violation[0], `${what}: ${violation[1]} ${JSON.stringify(plan)}`);
  }

  figure(check, text) {
    this.#figures.set(check, text);
  }

  /** A run in which one of these is never counted has proved too little. */
  expect(group, names) {
    for (const name of names) this.count(group, name, 0);
  }

  count(group, name, by = 1) {
    const counts = this.#counts.get(group) ?? this.#counts.set(group, new Map()).get(group);
    counts.set(name, (counts.get(name) ?? 0) + by);
  }

  /** An outage may spoil an attempt, so it is repeated until `name` is counted or the run has failed. */
  async cover(group, name, attempt) {
    let left = MAX_ATTEMPTS;
    do await attempt();
    while (--left > 0 && this.passed && !this.hasCounted(group, name));
  }

  hasCounted(group, name) {
    return this.#counts.get(group).get(name) > 0;
  }

  /** Requests that overlap `work` may fail, if they need that origin. No other fault is an excuse. */
  async outage(origin, work) {
    this.#outages.set(origin, Infinity);
    await work();
    this.#outages.set(origin, performance.now() + RECOVERY_MS);
  }

  excuses(upstream, beganAt) {
    const applies = (origin) => origin === 'all' || origin === upstream || upstream === 'mixed';
    return [...this.#outages].some(([origin, endedAt]) => applies(origin) && beganAt < endedAt);
  }

  report() {
    console.log();
    for (const [group, counts] of this.#counts) {
      const each = [...counts].map(([name, count]) => `${name} ${count.toLocaleString('en')}`);
      console.log(`${group.padEnd(23)}${each.join('; ')}`);
      for (const [name, count] of counts) if (count === 0) this.fail('covered', `${group}: no ${name}`);
    }
    console.log();
    const clean = this.#finished ? 'ok' : 'unfinished';
    for (const [check, title] of Object.entries(CHECKS)) {
      const verdict = this.#violations.has(check) ? `FAILED ${this.#violations.get(check)}` : clean;
      console.log(`${title.padEnd(45)}${verdict.padEnd(12)}${this.#figures.get(check) ?? ''}`.trimEnd());
    }
  }
}
