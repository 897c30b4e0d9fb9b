/** Keeps the beginning of an exchange's answer. It passes everything on at once and unchanged. */
import type { HartapError } from '../../core/errors.js';
import { hasNoContent, ResponseRelay, type Exchange, type ResponseHead } from '../../core/exchange.js';
import type { RawHeaders } from '../../core/headers.js';
import type { Reply } from '../../diff/answer.js';
import type { SkipReason } from '../../har/types.js';
import { KeptBody, type BodyBudget } from '../../recording/capture/kept-body.js';
import type { CopyFacts } from '../../recording/link/mirror-report.js';

/** `long` is an answer whose beginning is all that is kept. After a `SkipReason` it is of no use. */
export type Ending = 'whole' | 'long' | 'failed' | SkipReason;

export class KeptAnswer extends ResponseRelay {
  /** Resolves when no more is kept. */
  readonly ending: Promise<Ending>;
  readonly #exchange: Exchange;
  readonly #body: KeptBody;
  readonly #maxBytes: number;
  readonly #onHead: ((head: ResponseHead) => void) | undefined;
  #head: ResponseHead | undefined = undefined;
  #trailers: RawHeaders | undefined = undefined;
  #ended: { readonly how: Ending; readonly at: number; readonly error: HartapError | undefined } | undefined;
  #resolve!: (ending: Ending) => void;

  /** Takes the place of the exchange's response. */
  constructor(exchange: Exchange, budget: BodyBudget, onHead?: (head: ResponseHead) => void) {
    super(exchange.response);
    this.#exchange = exchange;
    this.#body = new KeptBody(budget);
    this.#maxBytes = budget.maxBodyBytes;
    this.#onHead = onHead;
    this.ending = new Promise((resolve) => (this.#resolve = resolve));
    exchange.response = this;
    exchange.onEnd(() => this.stop('failed', exchange.error));
  }

  /** What it keeps is a copy. */
  borrows(bytes: number): boolean {
    return this.next.borrows?.(bytes) ?? false;
  }

  override head(head: ResponseHead): void {
    const { error } = this.#exchange;
    // hartap answers a failure with a response of its own. Only for a missing file is that the site's answer.
    if (error && error.code !== 'NOT_FOUND') this.stop('failed', error);
    if (!this.#ended) {
      this.#head = { ...head, headers: head.headers.slice() };
      this.#body.countHead(head.headers);
      this.#onHead?.(head);
    }
    this.next.head(head);
  }

  override write(chunk: Buffer): boolean {
    const body = this.#body;
    if (!this.#ended && this.#head && !hasNoContent(this.#exchange.request.method, this.#head.status)) {
      body.add(chunk);
      if (body.kept.length < body.bytes) this.stop(body.kept.length === this.#maxBytes ? 'long' : 'busy');
    }
    return this.next.write(chunk);
  }

  override end(trailers?: RawHeaders): void {
    if (!this.#ended && trailers?.length) this.#trailers = trailers.slice();
    this.stop('whole');
    this.next.end(trailers);
  }

  override abort(error: HartapError): void {
    this.stop('failed', error);
    this.next.abort(error);
  }

  /** The first ending counts. The exchange goes on. */
  stop(how: Ending, error?: HartapError): void {
    if (this.#ended) return;
    this.#ended = { how, at: performance.now(), error };
    this.#resolve(how);
  }

  get body(): Buffer {
    return this.#body.kept;
  }

  /** Undefined unless it can be compared. */
  get reply(): Reply | undefined {
    const how = this.#ended?.how;
    if (!this.#head || (how !== 'whole' && how !== 'long')) return undefined;
    const { status, headers } = this.#head;
    return { status, headers, trailers: this.#trailers ?? [], body: this.body, whole: how === 'whole' };
  }

  facts(upstream: string): CopyFacts {
    const { how, at = performance.now(), error } = this.#ended ?? {};
    const head = this.#head;
    return {
      upstream,
      ms: at - this.#exchange.startedAt,
      error: error && `${error.code}: ${error.message}`,
      answer: head && {
        version: this.#exchange.upstream?.protocol === 'h2' ? 'HTTP/2.0' : 'HTTP/1.1',
        status: head.status,
        reason: head.reason,
        headers: head.headers,
        trailers: this.#trailers,
        bytes: this.#body.bytes,
        whole: how === 'whole',
      },
    };
  }

  release(): void {
    this.#body.release();
  }
}
