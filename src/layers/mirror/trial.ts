/**
 * One mirrored request, from its copies to the verdict. It only watches the client's exchange, and always ends:
 * within `PRIMARY_MS` and `GRACE_MS`, and its turn to be compared.
 */
import type { Deadline, Deadlines } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import { hasStreamType, isGrpc, type Exchange, type Handler } from '../../core/exchange.js';
import { getHeader } from '../../core/headers.js';
import type { Reply } from '../../diff/answer.js';
import type { SkipReason } from '../../har/types.js';
import type { MirrorReport, Verdict } from '../../recording/link/mirror-report.js';
import { findDifferences, type Found } from './comparison.js';
import { KeptAnswer, type Ending } from './kept-answer.js';
import { KeptRequest } from './kept-request.js';
import { MAX_BODY_BYTES, type Mirrors } from './mirrors.js';

/** For the client's request and the route's own answer. What takes longer counts as a stream. */
export const PRIMARY_MS = 30_000;
/** How much later than that answer those of the copies may end. */
export const GRACE_MS = 10_000;

export interface Destination {
  readonly name: string;
  readonly handle: Handler;
}

export interface TrialContext {
  /** The candidate, then any baseline. */
  readonly destinations: readonly Destination[];
  readonly ignore: readonly string[];
  readonly mirrors: Mirrors;
  readonly deadlines: Deadlines;
}

interface Copy {
  readonly name: string;
  readonly answer: KeptAnswer;
}

export const skipped = (reason: SkipReason): Verdict => ({ result: 'skipped', reason });

export class Trial {
  readonly #context: TrialContext;
  readonly #request: KeptRequest;
  readonly #primary: KeptAnswer;
  readonly #copies: Copy[] = [];
  #deadline: Deadline;

  /** Call it before the route's action. */
  constructor(exchange: Exchange, context: TrialContext) {
    const { mirrors, deadlines } = context;
    this.#context = context;
    this.#request = new KeptRequest(exchange, mirrors.budget);
    // Most gRPC calls end at once.
    this.#primary = new KeptAnswer(exchange, mirrors.budget, (head) => {
      if (hasStreamType(head.headers) && !isGrpc(head)) this.stop('stream');
    });
    this.#deadline = deadlines.create(() => this.stop('stream'));
    this.#deadline.set(PRIMARY_MS);
  }

  /** The bodies in the report are good until `release`. */
  async run(): Promise<MirrorReport> {
    const verdict = await this.#judge();
    const copies = this.#copies.map(({ name, answer }) => ({ facts: answer.facts(name), body: answer.body }));
    return { verdict, copies };
  }

  /** Gives up every answer that has not ended. */
  stop(how: Ending, error?: HartapError): void {
    this.#primary.stop(how, error);
    for (const { answer } of this.#copies) answer.stop(how, error);
  }

  release(): void {
    this.stop('failed');
    this.#deadline.dispose();
    this.#request.release();
    this.#primary.release();
    // A long download keeps this trial alive, and must not keep the copies.
    for (const { answer } of this.#copies.splice(0)) answer.release();
  }

  async #judge(): Promise<Verdict> {
    const { destinations, deadlines } = this.#context;
    const answered = this.#primary.ending.then((ending) => reasonOf(ending) ?? 'incomplete');
    const obstacle = await Promise.race([this.#request.obstacle, answered]);
    if (obstacle) return skipped(obstacle);
    for (const destination of destinations) this.#send(destination);

    const ending = await this.#primary.ending;
    if (ending === 'stream' || ending === 'shutdown') return skipped(ending);
    this.#deadline.dispose();
    this.#deadline = deadlines.create(() => {
      const message = `the answer had not ended ${GRACE_MS / 1000}s after the route's own`;
      this.stop('failed', new HartapError('UPSTREAM_TIMEOUT', message));
    });
    this.#deadline.set(GRACE_MS);
    // Also with nothing to compare: a dial cannot be called off, so it must keep counting against the bound.
    const endings = await Promise.all(this.#copies.map(({ answer }) => answer.ending));

    const reason = [ending, ...endings].map(reasonOf).find(Boolean);
    const primary = this.#primary.reply;
    if (reason || !primary) return skipped(reason ?? 'incomplete');
    const [candidate, baseline] = this.#copies.map(({ answer }) => answer.reply);
    if (!candidate) return { result: 'failed' };
    const found = await this.#compare(primary, candidate, baseline);
    if (typeof found === 'string') return skipped(found);
    if (found.places.length === 0) return { result: 'same', ...found };
    // Without the baseline that was asked for, a change cannot be told from noise.
    return { result: destinations.length > 1 && !baseline ? 'failed' : 'different', ...found };
  }

  #send({ name, handle }: Destination): void {
    const copy = this.#request.copy();
    const answer = new KeptAnswer(copy, this.#context.mirrors.budget);
    this.#copies.push({ name, answer });
    void answer.ending.then(() => {
      if (!copy.ended) copy.finish(new HartapError('CONNECTION_ABORTED', 'the mirror left the exchange'));
    });
    handle(copy);
  }

  /** Bodies that are equal need no reading, and so no other thread. */
  #compare(primary: Reply, candidate: Reply, baseline: Reply | undefined): Promise<Found | SkipReason> {
    const { ignore, mirrors } = this.#context;
    const comparison = { primary, candidate, baseline, ignore, maxBytes: MAX_BODY_BYTES };
    if (!haveSameBody(primary, candidate)) return mirrors.comparer.compare(comparison);
    return findDifferences({
      ...comparison,
      primary: withoutBody(primary),
      candidate: withoutBody(candidate),
      baseline: baseline && withoutBody(baseline),
    });
  }
}

function haveSameBody(a: Reply, b: Reply): boolean {
  const codingOf = ({ headers }: Reply): string | undefined => getHeader(headers, 'content-encoding');
  return a.whole && b.whole && codingOf(a) === codingOf(b) && a.body.equals(b.body);
}

function withoutBody(reply: Reply): Reply {
  return { ...reply, body: reply.body.subarray(0, 0) };
}

function reasonOf(ending: Ending): SkipReason | undefined {
  return ending === 'whole' || ending === 'long' || ending === 'failed' ? undefined : ending;
}
