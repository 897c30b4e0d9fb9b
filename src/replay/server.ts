/** A server as a counterpart. Each has live values of its own, and none of them goes to another. */
import { messageOf } from '../core/errors.js';
import type { Handler, ResponseHead } from '../core/exchange.js';
import { getHeader } from '../core/headers.js';
import { whyStatusOnly } from '../diff/answer.js';
import { MAX_BODY_BYTES } from '../diff/decode.js';
import type { HarEntry } from '../har/types.js';
import { send } from './client.js';
import type { Answered, Counterpart, Missing, Unanswered } from './counterpart.js';
import { Filler, flagFor, type Filled, type Given } from './follow/filler.js';
import { Follower } from './follow/follower.js';
import { placeOf } from './follow/messages.js';
import { NONE } from './follow/roles.js';
import type { Spot } from './follow/spot.js';
import { liveEntry } from './live-entry.js';
import { plan, type PlannedRequest, type PlanRules } from './plan.js';
import type { Script, Step } from './script.js';

export interface ServerRules extends PlanRules, Given {
  readonly timeoutMs: number;
  /** Also reads the bodies that cannot be compared, but for event streams. */
  readonly readsAll: boolean;
}

export class Server implements Counterpart {
  readonly #upstream: Handler;
  readonly #rules: ServerRules;
  readonly #script: Script;
  readonly #follower: Follower;
  readonly #filler: Filler;
  /** By position: 1 if it was sent, or failed for want of what another should have given. */
  readonly #tried: Uint8Array;

  constructor(upstream: Handler, rules: ServerRules, script: Script) {
    this.#upstream = upstream;
    this.#rules = rules;
    this.#script = script;
    this.#follower = new Follower(script.roles);
    this.#filler = new Filler(rules, this.#follower);
    this.#tried = new Uint8Array(script.counts.read);
  }

  async ask(step: Step): Promise<Answered | Unanswered> {
    const planned = plan(step.entry, this.#rules, (recorded) => this.#filler.fill(recorded, step.links));
    if (planned.kind === 'skip') {
      const { gap, filled, reason } = planned;
      if (!gap || !filled) return { kind: 'skipped', reason };
      const missing = this.#missing(gap, filled, step);
      const hasFailed = this.#tried[this.#sourceOf(gap, filled, step)] === 1;
      this.#tried[step.position] = Number(hasFailed);
      const advice = `${missing.why === undefined ? '' : `${missing.why}; `}${missing.flag} supplies it`;
      return { kind: hasFailed ? 'failed' : 'skipped', reason: `${reason}: ${advice}`, missing: [missing] };
    }
    this.#tried[step.position] = 1;
    const { request, filled, withheld } = planned;
    const entry = await this.#exchange(request, step.entry);
    const { aliases, secrets } = this.#follower.learn(step, entry, filled.roles);
    secrets.push(...filled.secrets);
    if (entry._error !== undefined) return { kind: 'failed', reason: entry._error, entry, secrets };

    const followed = new Map(
      filled.followed.map(([spot, from]) => [placeOf(spot), this.#script.numberAt(from)]),
    );
    return {
      kind: 'answered',
      entry,
      aliases: new Map([...aliases, ...filled.aliases]),
      secrets,
      followed: [...followed].map(([at, from]) => ({ at, from })),
      missing: filled.gaps.map((gap) => this.#missing(gap, filled, step)),
      withheld,
      hints: filled.guessed.map(
        (spot) =>
          `its ${placeOf(spot)} was another than the first of that name: --field ${spot.value}=VALUE supplies it`,
      ),
    };
  }

  async #exchange(request: PlannedRequest, recorded: HarEntry): Promise<HarEntry> {
    const { timeoutMs, readsAll, scheme } = this.#rules;
    // A body that cannot be compared may be a stream that never ends.
    const mayBeEndless = whyStatusOnly(recorded) !== undefined;
    const wantedBytes = ({ headers }: ResponseHead): number => {
      const isStream = recorded._incomplete === true || isEventStream(getHeader(headers, 'content-type'));
      return mayBeEndless && (isStream || !readsAll) ? 0 : MAX_BODY_BYTES;
    };
    const [startMs, began] = [Date.now(), performance.now()];
    const outcome = await send(this.#upstream, request, { timeoutMs, wantedBytes, mayBeEndless }).catch(
      messageOf,
    );
    return liveEntry(scheme, request, outcome, { startMs, tookMs: performance.now() - began });
  }

  /** A later answer may show a value too, and is no source for this request. */
  #sourceOf(gap: Spot, { roles }: Filled, { links }: Step): number {
    const role = roles.get(gap);
    const source = role === undefined ? NONE : this.#script.roles.get(role, 'source');
    return links.needs.includes(source) ? source : NONE;
  }

  #missing(gap: Spot, filled: Filled, step: Step): Missing {
    const missing = { at: placeOf(gap), flag: flagFor(gap) };
    const source = this.#sourceOf(gap, filled, step);
    if (source === NONE) return missing;
    const fate = this.#script.isChosen(source)
      ? this.#tried[source]
        ? 'but not now'
        : 'and was skipped'
      : 'and --with-dependencies adds that entry';
    return { ...missing, why: `#${this.#script.numberAt(source)} gave it in the recording, ${fate}` };
  }
}

export function isEventStream(contentType = ''): boolean {
  return /^text\/event-stream/i.test(contentType);
}
