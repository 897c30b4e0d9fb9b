/** Where a comparer's thread begins. It answers each comparison in turn, or declines it once it has had its share of a core. */
import { parentPort } from 'node:worker_threads';
import { required } from '../../core/errors.js';
import { Allowance } from './allowance.js';
import { findDifferences, type Comparison } from './comparison.js';

const MS_PER_SECOND = 250;
/** This also bounds the wait for a turn. */
const BURST_MS = 1000;

const port = required(parentPort, 'the parent thread');
const time = new Allowance(MS_PER_SECOND, BURST_MS);

async function answer(comparison: Comparison): Promise<void> {
  if (!time.isLeft) return port.postMessage('busy');
  const beganAt = performance.now();
  port.postMessage(await findDifferences(comparison));
  time.spend(performance.now() - beganAt);
}

// Once one has thrown, the chain runs no other and ends the thread, so no answer is taken for that of another.
let last = Promise.resolve();
port.on('message', (comparison: Comparison) => void (last = last.then(() => answer(comparison))));
