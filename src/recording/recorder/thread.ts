/** A recording's thread, as the recording sees it. Once the thread has died, every call fails. */
import { Worker } from 'node:worker_threads';
import type { Logger } from 'pino';
import { HartapError, messageOf } from '../../core/errors.js';
import type { FileNews } from '../sinks/finisher.js';
import type { SecretMarks, Stored } from '../sinks/sinks.js';
import { fromFailure, type Call, type Parcel, type ThreadCalls } from '../thread/messages.js';
import type { ThreadMessage, ThreadSettings } from '../thread/messages.js';

/** The bundle of thread/main.ts. By way of the package's root, it is found from src/ too. */
const ENTRY = new URL('../../../dist/recording/thread.js', import.meta.url);
const YOUNG_GENERATION_MIB = 12;
/** How long the thread may work on one entry, or wait for one step of a sweep or a sync. */
const SILENCE_S = 60;
const SILENCE_S_PER_BODY_MIB = 2;

type Result<Name extends keyof ThreadCalls> = Promise<Awaited<ReturnType<ThreadCalls[Name]>>>;

interface ThreadListener {
  died(error: HartapError): void;
  overflowed(): void;
  file(news: FileNews): void;
}

export class Thread {
  stored: Stored = { files: [], entries: 0, bytes: 0 };
  marks: SecretMarks = { unswept: false, secretsOverflowed: false };
  death: HartapError | undefined;
  readonly #log: Logger;
  readonly #listener: ThreadListener;
  readonly #calls = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  #worker: Worker | undefined;
  #lastCallId = 0;
  #silentS = 0;
  #maxSilentS = SILENCE_S;

  constructor(log: Logger, listener: ThreadListener) {
    this.#log = log;
    this.#listener = listener;
  }

  async start(settings: ThreadSettings, shared: SharedArrayBuffer): Promise<void> {
    // The process's own flags are about its main script: `--input-type` would refuse this file, and `--import` run twice.
    const worker = (this.#worker = new Worker(ENTRY, {
      execArgv: [],
      workerData: shared,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MIB },
    }));
    worker.on('message', (message: ThreadMessage) => this.#hear(message));
    worker.on('error', (error) => this.#die(`failed: ${messageOf(error)}`, error));
    worker.on('exit', (code) => this.#die(`exited with code ${code}`));
    await this.watched(this.configure(settings));
  }

  configure(settings: ThreadSettings): Promise<void> {
    const seconds = SILENCE_S + Math.ceil((SILENCE_S_PER_BODY_MIB * settings.maxBodyBytes) / 2 ** 20);
    this.#maxSilentS = Math.max(this.#maxSilentS, seconds);
    return this.call('configure', settings);
  }

  holdSweeps(): Promise<void> {
    return this.watched(this.call('holdSweeps'));
  }

  /** Has no time limit. */
  call<Name extends keyof ThreadCalls>(name: Name, ...args: Parameters<ThreadCalls[Name]>): Result<Name> {
    const call: Call = { id: ++this.#lastCallId, name, args };
    const own = name === 'build' ? (args[0] as Parcel | undefined)?.own : undefined;
    return new Promise<unknown>((resolve, reject) => {
      if (this.death || !this.#worker)
        throw this.death ?? new HartapError('RECORDING', 'the recording has no thread');
      this.#worker.postMessage(call, own ? [own] : []);
      this.#calls.set(call.id, { resolve, reject });
    }) as Result<Name>;
  }

  /** Waits for a call as long as the thread shows progress. Ticks are counted, so a suspended process blames nobody. */
  watched<T>(call: Promise<T>): Promise<T> {
    this.#silentS = 0;
    const ticks = setInterval(() => {
      if (++this.#silentS > this.#maxSilentS) this.#die(`made no progress for ${this.#maxSilentS}s`);
    }, 1000).unref();
    return call.finally(() => clearInterval(ticks));
  }

  /** It may go on, but does not keep the process alive. */
  unref(): void {
    this.#worker?.unref();
  }

  /** Resolves when the thread is gone, which a write that hangs can put off. */
  async end(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    await worker?.terminate();
  }

  #hear(message: ThreadMessage): void {
    this.#silentS = 0;
    const { files = this.stored.files, entries, bytes, ...marks } = message.state;
    const overflows = marks.secretsOverflowed && !this.marks.secretsOverflowed;
    this.stored = { files, entries, bytes };
    this.marks = marks;
    if (overflows) this.#listener.overflowed();
    if (message.kind === 'file') this.#listener.file(message.news);
    else if (message.kind === 'log') {
      const { level, fields, failure } = message;
      this.#log[level](failure ? { err: fromFailure(failure), ...fields } : fields, message.message);
    } else if (message.kind === 'reply') {
      const call = this.#calls.get(message.id);
      this.#calls.delete(message.id);
      if (message.failure) call?.reject(fromFailure(message.failure));
      else call?.resolve(message.value);
    }
  }

  #die(how: string, cause?: unknown): void {
    if (this.death || !this.#worker) return;
    this.death = new HartapError('RECORDING', `the recording's thread ${how}`, cause);
    void this.#worker.terminate();
    this.#listener.died(this.death);
    for (const call of this.#calls.values()) call.reject(this.death);
    this.#calls.clear();
  }
}
