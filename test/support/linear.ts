// For inputs on which linear code takes about a second, and quadratic code minutes.
import { Script } from 'node:vm';

/** Only ends work that hangs. */
const PATIENCE_MS = 30_000;
const call = new Script('work()');

export const MEGA = 1024 * 1024;

/** `unit` over and over, to about this length. */
export const repeated = (unit, length = MEGA) => unit.repeat(Math.ceil(length / unit.length));

/** The result of `work`. Unlike a test's own timeout, this one can end code that never yields. */
export const inTime = (work) => call.runInNewContext({ work }, { timeout: PATIENCE_MS });
