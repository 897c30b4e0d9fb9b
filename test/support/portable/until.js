import { setTimeout as sleep } from 'node:timers/promises';

/** Asks until `probe` gives something truthy, and gives that. `limitMs` also counts the time that the probes take. */
export async function until(probe, what = String(probe), limitMs = Infinity) {
  const end = performance.now() + limitMs;
  for (let tries = 0; tries < 3000 && performance.now() < end; tries++) {
    const found = await probe();
    if (found) return found;
    await sleep(10);
  }
  throw new Error(`gave up waiting for ${typeof what === 'function' ? what() : what}`);
}
