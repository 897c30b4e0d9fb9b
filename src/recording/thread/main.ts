/** Where a recording's thread begins. It answers calls until it is ended, and all that it knows ends with it. */
import { parentPort, workerData } from 'node:worker_threads';
import { required } from '../../core/errors.js';
import { toFailure, type Call, type Report, type ThreadMessage } from './messages.js';
import { Scribe } from './scribe.js';

const port = required(parentPort, 'the parent thread');
const scribe = new Scribe(workerData as SharedArrayBuffer, report);

function report(what: Report): void {
  port.postMessage({ ...what, state: scribe.takeState() } satisfies ThreadMessage);
}

async function answer({ id, name, args }: Call): Promise<void> {
  try {
    const value = await (scribe[name] as (...args: readonly unknown[]) => unknown).call(scribe, ...args);
    report({ kind: 'reply', id, value });
  } catch (error) {
    report({ kind: 'reply', id, failure: toFailure(error) });
  }
}

port.on('message', (call: Call) => void answer(call));
