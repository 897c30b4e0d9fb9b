/**
 * This daemon among the replicas that share a bucket, and its presses of their button. Its own recordings never depend
 * on the bucket. Only the name of a triggered one does, and that is waited for briefly.
 */
import type { Logger } from 'pino';
import { Bucket } from '../../bucket/bucket.js';
import { BUTTON_KEY, newId } from '../../bucket/layout.js';
import { settlesWithin } from '../../core/bounded-waits.js';
import { HartapError, messageOf } from '../../core/errors.js';
import type { BucketSettings } from '../../core/settings.js';
import type { HarTrigger } from '../../har/types.js';
import { raiseAlarm, type Rules } from './alarm.js';
import { Answers, type Answer } from './answers.js';
import { Button } from './button.js';
import type { Deck, Label, StartOptions } from './deck.js';
import { Follower } from './follower.js';
import { isCoolingDown, nextPress, type Press, type Start } from './press.js';
import type { Replica } from './replica.js';
import type { TroubleStatus } from './trouble.js';
import { Uploads, type UploadsStatus } from './uploads.js';

const FIRST_LOOK_MS = 1500;
export const UPLOADS_AT_SHUTDOWN_MS = 30_000;
const ANSWERS_AT_SHUTDOWN_MS = 1000;
const MAX_REPORTED_FILES = 100_000;

export interface FleetStatus {
  readonly url: string;
  readonly replica: string;
  readonly button: TroubleStatus;
  readonly uploads: UploadsStatus;
}

export interface FleetReport {
  /** A `recording` here is the URL of its folder. */
  readonly answers: readonly Answer[];
  /** After a stop: the URLs of the files of those recordings. */
  readonly files: readonly string[];
}

export class Fleet {
  settings: BucketSettings;
  readonly uploads: Uploads;
  readonly #bucket: Bucket;
  readonly #button: Button;
  readonly #follower: Follower;
  readonly #replica: Replica;
  readonly #deck: Deck;
  readonly #log: Logger;
  readonly #closed = new AbortController();
  /** Ends the tries to tell the others of a trigger. */
  #alarm: AbortController | undefined;

  constructor(settings: BucketSettings, replica: Replica, deck: Deck, log: Logger) {
    const { prefix } = (this.settings = settings);
    const bucket = (this.#bucket = new Bucket(settings));
    const uploads = (this.uploads = new Uploads(bucket, prefix, log));
    this.#replica = replica;
    this.#deck = deck;
    this.#log = log;
    this.#follower = new Follower({ bucket, prefix, replica, deck, uploads, log });
    this.#button = new Button(bucket, prefix + BUTTON_KEY, log, {
      pressed: (press, isFirstLook) => this.#follower.follow(press, isFirstLook),
      reachable: () => uploads.hurry(),
    });
  }

  get status(): FleetStatus {
    return {
      url: this.#bucket.url(this.settings.prefix),
      replica: this.#replica.name,
      button: this.#button.trouble.status,
      uploads: this.uploads.status,
    };
  }

  /** For a recording of this replica alone. */
  newLabel(): Label {
    return this.#replica.label(this.#newId());
  }

  /** As far as this replica has seen. */
  isCoolingDown({ cooldownMs }: Rules): boolean {
    return isCoolingDown(this.#button.last, cooldownMs, this.#bucket.time());
  }

  /** A replica that has just started knows nothing of the cooldown. */
  async firstLook(): Promise<void> {
    await settlesWithin(this.#button.firstLook, FIRST_LOOK_MS);
  }

  /** Has the others join a triggered recording, or joins the one that another has just begun. Never rejects. */
  async fire(fired: HarTrigger, rules: Rules): Promise<Label> {
    const signed = this.#replica.signed(fired);
    const around = { bucket: this.#bucket, button: this.#button, follower: this.#follower, log: this.#log };
    this.#alarm?.abort();
    this.#alarm = new AbortController();
    const { recording, trigger = signed } = await raiseAlarm(
      { ...around, calledOff: this.#alarm.signal },
      signed,
      rules,
    );
    return this.#replica.label(recording, trigger);
  }

  /** If a recording runs here or is about to, the others are added to it, on its terms unless they are given new ones. */
  async start({ forMs, filter }: StartOptions): Promise<FleetReport> {
    const press = await this.#press(
      (last) => {
        const current = this.#running() ?? this.#coming(last);
        const stopsAt = current?.trigger ? undefined : current?.stopsAt;
        return this.#next(last, {
          recording: current?.recording ?? this.#newId(),
          stopsAt: this.#inMs(forMs) ?? stopsAt,
          filter: { ...current?.filter, ...filter },
        });
      },
      () => this.#deck.start({ label: this.newLabel(), askedAt: Date.now(), forMs, filter }),
      'only this replica records',
    );
    return this.#report(await this.#collect(press), []);
  }

  async stop(): Promise<FleetReport> {
    this.#alarm?.abort();
    const alone = (): Promise<unknown> => this.#deck.stop(Infinity);
    const answers = await this.#collect(
      await this.#press((last) => this.#next(last), alone, 'only this replica has stopped'),
    );
    const files: string[] = [];
    for (const recording of new Set(answers.flatMap((answer) => answer.recording ?? [])))
      for await (const { key } of this.#bucket.list(`${this.settings.prefix}${recording}/`))
        if (key.endsWith('.har') && files.push(this.#bucket.url(key)) >= MAX_REPORTED_FILES) break;
    return this.#report(answers, files);
  }

  /** A shutdown follows no more presses. */
  leave(): void {
    this.#alarm?.abort();
    this.#button.close();
  }

  /** Uploads get a last while, unless `cut` ends it. What is left is taken up by the next start. */
  async close(cut?: AbortSignal): Promise<void> {
    this.leave();
    await this.uploads.settle(UPLOADS_AT_SHUTDOWN_MS, cut);
    await settlesWithin(this.#follower.answered, ANSWERS_AT_SHUTDOWN_MS, cut);
    this.destroy();
  }

  /** The same bucket and prefix, at another endpoint or in another region. */
  reconnect(settings: BucketSettings): void {
    this.settings = settings;
    this.#bucket.reconnect(settings);
    this.uploads.hurry();
  }

  /** `heir` takes over the backlog. */
  destroy(heir?: Fleet): void {
    const { backlogFiles, backlogBytes, error } = this.uploads.status;
    if (heir) heir.uploads.inherit(this.uploads);
    else if (backlogFiles > 0)
      this.#log.warn(
        { backlogFiles, backlogBytes, cause: error },
        'some files were not uploaded, and stay on this disk',
      );
    this.leave();
    this.uploads.close();
    this.#bucket.close();
    this.#closed.abort();
  }

  #newId(): string {
    return newId(this.#bucket.time());
  }

  #inMs(ms: number | undefined): number | undefined {
    return ms === undefined ? undefined : this.#bucket.time() + ms;
  }

  /** The start that would add another replica to the recording that runs here. */
  #running(): Start | undefined {
    const [terms, recording] = [this.#deck.terms(), this.#deck.last()?.label._recording];
    return terms && recording
      ? { recording, stopsAt: this.#inMs(terms.forMs), filter: terms.filter }
      : undefined;
  }

  #coming(last: Press | undefined): Start | undefined {
    const start = this.#follower.pendingIn(last);
    return start?.trigger || (start?.stopsAt ?? Infinity) > this.#bucket.time() ? start : undefined;
  }

  #next(last: Press | undefined, start?: Start): Press {
    return nextPress(last, this.#bucket.time(), start);
  }

  /** Where the others cannot be told, this replica still does as it was asked. */
  async #press(
    next: (last: Press | undefined) => Press,
    alone: () => Promise<unknown>,
    what: string,
  ): Promise<Press> {
    try {
      return await this.#button.change(next);
    } catch (error) {
      await alone();
      const advice = '`hartap record status` has its file and its losses';
      throw new HartapError('BUCKET', `${what}: ${messageOf(error)}; ${advice}`, error);
    }
  }

  async #collect({ id }: Press): Promise<Answer[]> {
    try {
      return await new Answers(this.#bucket, this.settings.prefix, id).collect(
        this.#replica.name,
        this.#closed.signal,
      );
    } catch (error) {
      throw new HartapError(
        'BUCKET',
        `the button is pressed, but who followed is unknown: ${messageOf(error)}`,
        error,
      );
    }
  }

  #report(answers: readonly Answer[], files: readonly string[]): FleetReport {
    const urlOf = (recording: string): string => this.#bucket.url(`${this.settings.prefix}${recording}/`);
    return {
      answers: answers.map((each) => ({ ...each, recording: each.recording && urlOf(each.recording) })),
      files,
    };
  }
}
