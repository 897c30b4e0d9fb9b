/** What a replica does about a press of the shared button, its own or another's, and what it answers. */
import type { Logger } from 'pino';
import type { Bucket } from '../../bucket/bucket.js';
import { messageOf } from '../../core/errors.js';
import { Answers, type Answer } from './answers.js';
import type { Cue, Deck, Recorded } from './deck.js';
import { isFresh, isOver, type Press, type Start } from './press.js';
import type { Replica } from './replica.js';
import type { Uploads } from './uploads.js';

/** A command waits a little longer than this for its answers. */
const UPLOADS_MS = 50_000;

type Outcome = Omit<Answer, 'replica'>;

interface Surroundings {
  readonly bucket: Bucket;
  readonly prefix: string;
  readonly replica: Replica;
  readonly deck: Deck;
  readonly uploads: Uploads;
  readonly log: Logger;
}

export class Follower {
  /** Settles when the last press has its answer. */
  answered: Promise<unknown> = Promise.resolve();
  readonly #around: Surroundings;
  readonly #joinedAt = Date.now();
  /** The last press that was ignored, or whose start has had its turn. */
  #done: string | undefined;
  #lastStop: string | undefined;
  /** Of this replica, in what the fleet has recorded since the last stop. */
  #part: { readonly recorded: Recorded; readonly stopsAt: number | undefined } | undefined;

  constructor(around: Surroundings) {
    this.#around = around;
  }

  /** The start in a press, if this replica is about to follow it. */
  pendingIn(press: Press | undefined): Start | undefined {
    const { bucket, deck } = this.#around;
    if (!press || press.id === this.#done || !isFresh(press, bucket.time())) return undefined;
    return press.start?.recording === deck.last()?.label._recording ? undefined : press.start;
  }

  /** Only at the first look must clocks decide whether a press came before this replica. */
  follow(press: Press, isFirstLook: boolean): void {
    const { bucket } = this.#around;
    const { start, stop } = press;
    const isNew = (at: number): boolean => !isFirstLook || this.#local(at) >= this.#joinedAt;
    if (stop && stop.id !== this.#lastStop && isNew(stop.at)) this.#answer(stop, this.#stop(stop.at));
    this.#lastStop = stop?.id;
    if (!isNew(press.at)) return void (this.#done = press.id);
    if (!start || isOver(start, bucket.time())) return;
    // A start that fails is in the log and in the status.
    if (start.trigger) this.#join(press, start).catch(() => {});
    else
      this.#answer(
        press,
        this.#start(press, start).finally(() => (this.#done = press.id)),
      );
  }

  #local(bucketMs: number): number {
    return bucketMs - this.#around.bucket.time(0);
  }

  #cue({ at }: Press, { recording, trigger, stopsAt, filter }: Start): Cue {
    return {
      label: this.#around.replica.label(recording, trigger),
      askedAt: this.#local(at),
      forMs: stopsAt && Math.max(0, this.#local(stopsAt) - Date.now()),
      filter,
    };
  }

  async #join(press: Press, start: Start): Promise<void> {
    await this.#around.deck.join(this.#cue(press, start));
    this.#notePart(press, start);
  }

  async #start(press: Press, start: Start): Promise<Outcome> {
    const { label, wasOn } = await this.#around.deck.start(this.#cue(press, start));
    if (!wasOn) this.#notePart(press, start);
    return { outcome: wasOn ? 'already' : 'started', recording: label._recording };
  }

  #notePart({ at }: Press, { recording, stopsAt }: Start): void {
    const recorded = this.#around.deck.last();
    if (recorded?.label._recording === recording && !this.#brokenOff(at)) this.#part = { recorded, stopsAt };
  }

  /** The part that has failed, if the others still record at this time. Whoever stops them must hear of the gap. */
  #brokenOff(at: number): Recorded | undefined {
    const { recorded, stopsAt = Infinity } = this.#part ?? {};
    return recorded?.error && at < stopsAt ? recorded : undefined;
  }

  async #stop(at: number): Promise<Outcome> {
    const { deck, uploads } = this.#around;
    const running = await deck.stop(this.#local(at));
    const broken = this.#brokenOff(at);
    this.#part = undefined;
    const stopped = running ?? broken;
    if (!stopped) return { outcome: 'idle' };
    const { label, stored, marks, dropped, gaps, error = broken?.error } = stopped;
    await uploads.settle(UPLOADS_MS);
    const flaws = { dropped, uncounted: gaps > 0, secretsOverflowed: marks.secretsOverflowed };
    const facts = { recording: label._recording, flaws };
    const failed = (reason: string): Outcome => ({ outcome: 'failed', reason, ...facts });
    if (error || marks.unswept) return failed(error?.message ?? 'its files were not swept');
    if (!label._recording)
      return failed('its recording began before it had this bucket, and stays on its disk');
    if (stored.files.some((path) => uploads.has(path)))
      return failed(`its upload goes on: ${uploads.status.error ?? 'it is slow'}`);
    if (stopped.lostFiles > 0)
      return failed(`of its files, ${stopped.lostFiles} could not be uploaded: they were deleted first`);
    return { outcome: 'uploaded', ...facts };
  }

  #answer({ id }: Pick<Press, 'id'>, work: Promise<Outcome>): void {
    const { bucket, prefix, replica, log } = this.#around;
    const answers = new Answers(bucket, prefix, id);
    const give = (outcome: Outcome): Promise<void> =>
      answers
        .give({ ...outcome, replica: replica.name })
        .catch((err: unknown) =>
          log.warn({ err }, `this replica could not answer the fleet: ${messageOf(err)}`),
        );
    const outcome = work.catch((error: unknown): Outcome => ({
      outcome: 'failed',
      reason: messageOf(error),
    }));
    this.answered = Promise.all([give({ outcome: 'heard' }), outcome.then(give)]);
  }
}
