/** What a call does between its attempts: it goes on at once, waits for a lookup, is held, or gives up. */
import type { Deadlines } from '../core/deadlines.js';
import { HartapError, required, toError } from '../core/errors.js';
import type { UpstreamSettings } from '../core/settings.js';
import type { Backend, Siblings } from './backend.js';
import type { Balanced, Balancer } from './balance/balancer.js';
import type { Waiter, WaitingRoom } from './holding/waiting-room.js';
import { Retries, wasUnreachable, type Circumstances } from './retry.js';

/** For a held request that reaches a server each time, and is turned away. The pause doubles. */
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1000;

export interface CallContext {
  readonly settings: UpstreamSettings;
  readonly balancer: Pick<Balancer, 'backends' | 'choose' | 'onAnswer'>;
  readonly deadlines: Deadlines;
  /** With `retry_for`. */
  readonly room: WaitingRoom | undefined;
}

export interface Retried extends Balanced {
  readonly isOver: boolean;
  attempt(backend: Backend | undefined): void;
  giveUp(error: HartapError): void;
}

export class Attempts implements Waiter {
  notBefore = 0;
  until = Infinity;
  readonly #context: CallContext;
  readonly #call: Retried;
  readonly #retries: Retries;
  /** Since it was last held. */
  #tried: Backend[] = [];
  #hasLookedAgain = false;
  #pauseMs = FIRST_PAUSE_MS;
  #cause: HartapError | undefined;
  /** Where it counts as waiting. */
  #heldAt: Siblings | undefined;

  constructor(context: CallContext, call: Retried) {
    this.#context = context;
    this.#call = call;
    this.#retries = new Retries(context.settings);
  }

  /** The call has chosen a name that has no address yet. */
  lookUp(unresolved: Backend): void {
    const { settings } = this.#context;
    const { exchange } = this.#call;
    const { target } = unresolved;
    const facts = required(exchange.upstream, 'the facts of the call');
    const startedAt = performance.now();
    required(target.name, 'the name')
      .lookUp(settings.timeouts.connectMs)
      .then(
        () => {
          if (this.#call.isOver) return;
          facts.dnsMs = performance.now() - startedAt;
          this.#call.attempt(this.#choose((each) => each.target === target));
        },
        (thrown: unknown) => {
          const error = toError(thrown);
          facts.attempts++;
          unresolved.onFailure(error);
          if (!this.#call.isOver) this.onFailure(unresolved, error);
        },
      );
  }

  wasLostAt(backend: Backend): boolean {
    return this.#retries.wasLostAt(backend.health);
  }

  onNoBackend(): void {
    const error = new HartapError('NO_TARGET', 'every target fails its health check');
    if (this.#context.room) this.hold(error, undefined);
    else this.#call.giveUp(error);
  }

  /** Only if the request can be sent again. */
  onFailure(backend: Backend, error: HartapError, circumstances?: Circumstances): void {
    const call = this.#call;
    this.#tried.push(backend);
    const lookup =
      wasUnreachable(error.code) && !backend.isUnresolved ? backend.target.name?.lookAgain() : undefined;
    const step = this.#retries.stepAfter({
      ...circumstances,
      error,
      method: call.exchange.request.method,
      health: backend.health,
      hasUntriedBackend: this.#context.balancer.backends.some(this.#isUntried),
    });
    switch (step) {
      case 'stay':
        this.#tried.pop();
        return call.attempt(backend);
      case 'downgrade':
        return call.attempt(backend);
      case 'move':
        return call.attempt(this.#choose(this.#isUntried));
      case 'repeat':
        return call.attempt(this.#choose());
      case 'sibling':
        return this.#trySibling(backend, error, lookup);
      case 'hold':
        return this.hold(error, backend);
      case 'give-up':
        return call.giveUp(error);
    }
  }

  readonly #isUntried = (backend: Backend): boolean => backend.health.up && !this.#tried.includes(backend);

  #choose(only?: (backend: Backend) => boolean): Backend | undefined {
    return this.#context.balancer.choose(this.#call, this.#tried, only);
  }

  /** The other addresses of its name, and then those that the name has moved to. */
  #trySibling(failed: Backend, error: HartapError, lookup?: Promise<unknown>): void {
    const call = this.#call;
    const isSibling = (each: Backend): boolean => each.target === failed.target && this.#isUntried(each);
    if (failed.target.backends.some(isSibling)) return call.attempt(this.#choose(isSibling));
    if (lookup === undefined || this.#hasLookedAgain) return call.giveUp(error);
    this.#hasLookedAgain = true;
    void lookup.then(() => call.isOver || this.#trySibling(failed, error));
  }

  /** The time runs from the call's beginning, or from now if a server has had the request. */
  hold(cause: HartapError, backend: Backend | undefined): void {
    const { settings, room, balancer } = this.#context;
    const { ms, maxWaiting } = required(settings.retryFor, 'retry_for');
    const call = this.#call;
    const now = performance.now();
    if (this.until === Infinity)
      this.until = ms + (this.#retries.mayHaveArrived ? now : call.exchange.upstream!.beganAt);
    if (now >= this.until) return call.giveUp(cause);
    if (!room?.hold(this, cause))
      return call.giveUp(
        new HartapError('QUEUE_FULL', `no target can be reached and ${maxWaiting} requests wait`, cause),
      );
    this.#cause = cause;
    if (this.#tried.length > 0 && !wasUnreachable(cause.code) && cause.code !== 'NO_TARGET') {
      this.notBefore = now + this.#pauseMs;
      this.#pauseMs = Math.min(this.#pauseMs * 2, LONGEST_PAUSE_MS);
    }
    this.#heldAt = (backend ?? balancer.backends[0]!).target;
    this.#heldAt.held++;
  }

  tryAgain(): void {
    this.#uncount();
    this.#tried = [];
    this.#call.attempt(this.#choose());
  }

  expire(): void {
    this.#call.giveUp(required(this.#cause, 'why the request was held'));
  }

  /** The call has a connection, or is over. */
  leave(): void {
    this.#uncount();
    this.#context.room?.leave(this);
  }

  #uncount(): void {
    if (this.#heldAt) this.#heldAt.held--;
    this.#heldAt = undefined;
  }
}
