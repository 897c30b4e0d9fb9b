/** Where a comparer's thread begins. It answers each comparison in turn, or declines it once it has had its share of a core. */
import { parentPort } from 'node:worker_threads';
import { required } from '../../core/errors.js';
import { Turns } from '../../core/turns.js';
import { findDifferences, type Comparison } from './comparison.js';
import { TimeShare } from './time-share.js';

const port = required(parentPort, 'the parent thread');
const turns = new Turns();
const share = new TimeShare();

port.on('message', (comparison: Comparison) => {
  // A comparison that throws ends the thread, so no answer can be taken for that of another.
  void turns
    .take(() => share.spend(() => findDifferences(comparison)))
    .then((found) => port.postMessage(found ?? 'busy'));
});
