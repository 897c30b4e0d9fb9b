/** A worker process: one engine, doing what the supervisor says. */
import { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { errorReport, required } from '../errors.js';
import type { Handler } from '../exchange.js';
import { Capture } from '../recording/capture.js';
import type { Settings } from '../settings.js';
import type { Credentials } from '../tls/credentials.js';
import type { Handle } from './bind.js';
import { Engine, type Prepared } from './engine.js';
import { LogBuffer } from './log-buffer.js';
import { streamOutput } from './log-output.js';
import { createLogger } from './log.js';
import { ACCESS_LOG_FD, LOG_FD, RECORDING_FD, toFailure } from './messages.js';
import type { Call, WorkerCalls, WorkerMessage } from './messages.js';
import { engineSamples, sample, type Sample } from './metrics.js';
import { RequestCounters } from './request-counters.js';
import { Totals } from './totals.js';

const BACKLOG_MS = 1000;
const BRIEF_TURN_MS = 0.2;
const FLUSH_MS = 1000;

interface Staged {
  readonly settings: Settings;
  readonly handles: Map<string, Handle>;
  logAccess?: Handler;
  prepared?: Prepared;
}

function linesTo(fd: number): LogBuffer {
  return new LogBuffer(streamOutput(new Socket({ fd, readable: false })));
}

class Worker implements WorkerCalls {
  readonly #logLines = linesTo(LOG_FD);
  readonly #accessLines = linesTo(ACCESS_LOG_FD);
  readonly log = createLogger('info', this.#logLines);
  readonly #capture = new Capture(new Socket({ fd: RECORDING_FD }), this.log);
  readonly #counters = new RequestCounters();
  readonly #engineTotals = new Totals();
  readonly #engine = new Engine({
    log: this.log,
    capture: this.#capture,
    onEnd: (exchange) => {
      this.#counters.count(exchange);
      this.#logAccess?.(exchange);
    },
  });
  #logAccess: Handler | undefined;
  #staged: Staged | undefined;

  async prepare(settings: Settings, credentials: Credentials): Promise<void> {
    const staged: Staged = (this.#staged = { settings, handles: new Map() });
    if (settings.log.access) {
      const { accessLog } = await import('./access-log.js');
      staged.logAccess = accessLog(createLogger('info', this.#accessLines), settings.recording.redact);
    }
    staged.prepared = await this.#engine.prepare(settings, credentials);
    if (this.#staged !== staged) staged.prepared.discard();
  }

  adopt(listenerId: string, handle?: Handle): void {
    required(this.#staged, 'a prepared config').handles.set(listenerId, required(handle, 'the socket'));
  }

  async commit(ticketKeys: Buffer): Promise<void> {
    const { settings, handles, logAccess, prepared } = required(this.#staged, 'a prepared config');
    this.#staged = undefined;
    this.log.level = settings.log.level;
    this.#logAccess = logAccess;
    this.#capture.configure(settings.recording);
    // New pools and listeners count from zero, so the counts are read on both sides of the swap.
    this.#readEngine();
    required(prepared, 'a prepared engine').commit();
    this.#readEngine();
    this.#engine.setTicketKeys(ticketKeys);
    await Promise.all([...handles].map(([id, handle]) => this.#engine.listen(id, handle)));
  }

  discard(): void {
    this.#staged?.prepared?.discard();
    for (const handle of this.#staged?.handles.values() ?? []) handle.close();
    this.#staged = undefined;
  }

  setCredentials(credentials: Credentials): void {
    this.#engine.setCredentials(credentials);
  }

  setTicketKeys(keys: Buffer): void {
    this.#engine.setTicketKeys(keys);
  }

  samples(): Sample[] {
    this.#readEngine();
    return [
      ...this.#counters.samples(),
      ...this.#engineTotals.samples(),
      sample('hartap_log_dropped_lines_total', {}, this.#logLines.dropped + this.#accessLines.dropped),
    ];
  }

  async drain(): Promise<void> {
    this.discard();
    await this.#acceptBacklog();
    return this.#engine.drain();
  }

  destroy(): void {
    this.#engine.destroy();
  }

  async exit(): Promise<never> {
    await this.#capture.close();
    await Promise.all([this.#logLines.flush(FLUSH_MS), this.#accessLines.flush(FLUSH_MS)]);
    process.exit(0);
  }

  #readEngine(): void {
    this.#engineTotals.update(this, engineSamples(this.#engine.stats()));
  }

  /**
   * Closing a listener resets the connections that the kernel has completed and we have not yet accepted.
   * libuv accepts one for each turn of the event loop, so this waits for a turn that brings none, and
   * that was too brief for many to have come since it looked.
   */
  async #acceptBacklog(): Promise<void> {
    const arrivals = (): number =>
      this.#engine.stats().listeners.reduce((sum, { accepted, refused }) => sum + accepted + refused, 0);
    const deadline = performance.now() + BACKLOG_MS;
    await nextTurn();
    while (performance.now() < deadline) {
      const [before, beganAt] = [arrivals(), performance.now()];
      await nextTurn();
      if (arrivals() === before && performance.now() - beganAt < BRIEF_TURN_MS) return;
    }
  }
}

function send(message: WorkerMessage): void {
  // A send fails only when the supervisor is gone, and then 'disconnect' ends this process.
  process.send?.(message, undefined, undefined, () => {});
}

export function runWorker(): void {
  const worker = new Worker();
  const answer = async ({ id, name, args }: Call, handle: unknown): Promise<void> => {
    try {
      const value = await (worker[name] as (...args: unknown[]) => unknown)(...args, handle);
      send({ kind: 'reply', id, value });
    } catch (error) {
      send({ kind: 'reply', id, failure: toFailure(error) });
    }
  };
  process.on('message', (call: Call, handle) => void answer(call, handle));
  process.on('uncaughtException', (err) => {
    worker.log.fatal({ err, report: errorReport(err) }, 'uncaught exception in a worker');
    send({ kind: 'broken' });
  });
  send({ kind: 'loaded' });
}
