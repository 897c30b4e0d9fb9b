// Loaded into each of hartap's processes. On SIGURG it collects garbage and writes down what is left, which
// shows a leak long before the resident size would.
import { renameSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

process.on('SIGURG', async () => {
  // Buffers and native objects are freed some time after their owners.
  for (let round = 0; round < 3; round++, await sleep(50)) globalThis.gc();
  writeFileSync(`probe-${process.pid}`, JSON.stringify(process.memoryUsage()));
  renameSync(`probe-${process.pid}`, `probe-${process.pid}.json`);
});
