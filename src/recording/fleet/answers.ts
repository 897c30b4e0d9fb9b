/**
 * How a command learns which replicas took part, with no list of them anywhere. Each writes an empty object when it
 * sees a press, and another when it is done. All that they say is in their keys, so one listing reads a thousand.
 */
import type { Bucket } from '../../bucket/bucket.js';
import { ANSWERS_KEY, isId } from '../../bucket/layout.js';
import { delay } from '../../core/bounded-waits.js';

/** One poll, and as long again for the requests. */
const HEARING_MS = 2000;
const ASK_AGAIN_MS = 300;
const MAX_WAIT_MS = 60_000;
const MAX_ANSWERS = 20_000;
/** Each takes a request. */
const MAX_REASONS = 10;

const OUTCOMES = ['heard', 'started', 'already', 'idle', 'uploaded', 'failed'] as const;
/** The outcome and its flaws, the recording, and the replica. */
const KEY = /^([a-z]+)(?:-(\d{1,15})-([01])-([01]))?_([^_]*)_([\w.-]+)$/;

/** What a reader of a replica's files should know. */
export interface Flaws {
  readonly dropped: number;
  readonly uncounted?: boolean;
  readonly secretsOverflowed?: boolean;
}

export interface Answer {
  readonly replica: string;
  /** It is still `heard` if the replica was not done in time. */
  readonly outcome: (typeof OUTCOMES)[number];
  readonly recording?: string;
  /** Why it failed. */
  readonly reason?: string;
  /** After a stop. */
  readonly flaws?: Flaws;
}

export class Answers {
  readonly #bucket: Bucket;
  readonly #prefix: string;

  constructor(bucket: Bucket, prefix: string, pressId: string) {
    this.#bucket = bucket;
    this.#prefix = `${prefix}${ANSWERS_KEY}${pressId}/`;
  }

  async give(answer: Answer): Promise<void> {
    await this.#bucket.write(this.#keyOf(answer), answer.reason ?? '');
  }

  /** Waits until all who heard are done. `own` has heard, whether that shows yet or not. */
  async collect(own: string, signal: AbortSignal): Promise<Answer[]> {
    const end = performance.now() + MAX_WAIT_MS;
    await delay(HEARING_MS, signal);
    for (;;) {
      const answers = await this.#list(own);
      if (answers.every(({ outcome }) => outcome !== 'heard') || performance.now() > end)
        return this.#withReasons(answers);
      await delay(ASK_AGAIN_MS, signal);
    }
  }

  #keyOf({ outcome, flaws, recording = '', replica }: Answer): string {
    const figures = flaws ? [flaws.dropped, flaws.uncounted ? 1 : 0, flaws.secretsOverflowed ? 1 : 0] : [];
    return `${this.#prefix}${[outcome, ...figures].join('-')}_${recording}_${replica}`;
  }

  async #list(own: string): Promise<Answer[]> {
    const answers = new Map<string, Answer>([[own, { replica: own, outcome: 'heard' }]]);
    let count = 0;
    for await (const { key } of this.#bucket.list(this.#prefix)) {
      if (++count > MAX_ANSWERS) break;
      const [, word, dropped, uncounted, overflowed, recording, replica] =
        KEY.exec(key.slice(this.#prefix.length)) ?? [];
      const outcome = OUTCOMES.find((each) => each === word);
      if (!outcome || !replica || (outcome === 'heard' && answers.has(replica))) continue;
      const flaws = dropped
        ? { dropped: Number(dropped), uncounted: uncounted === '1', secretsOverflowed: overflowed === '1' }
        : undefined;
      answers.set(replica, { replica, outcome, flaws, recording: isId(recording) ? recording : undefined });
    }
    return [...answers.values()].sort((a, b) => (a.replica < b.replica ? -1 : 1));
  }

  #withReasons(answers: readonly Answer[]): Promise<Answer[]> {
    let asked = 0;
    return Promise.all(
      answers.map(async (answer) => {
        if (answer.outcome !== 'failed' || ++asked > MAX_REASONS) return answer;
        const found = await this.#bucket.read(this.#keyOf(answer)).catch(() => undefined);
        return { ...answer, reason: found?.text.slice(0, 1000) };
      }),
    );
  }
}
