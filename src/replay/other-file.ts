/**
 * Another recording as a counterpart: each request gets the answer that its like was given there. Values are followed
 * as in a replay, so that the entries of a session find each other though their ids and placeholders differ.
 */
import type { HarReader, Numbered } from '../har/file/read.js';
import { Timeline } from '../har/file/timeline.js';
import { unpackBodies } from '../har/file/unpack.js';
import { startOf } from '../har/normalise.js';
import { mapPlaceholders } from '../har/placeholder.js';
import { splitUrl } from '../har/recorded/message.js';
import type { HarEntry } from '../har/types.js';
import { isRandom, isUuid } from '../redaction/judge/values.js';
import type { Answered, Counterpart, Unanswered } from './counterpart.js';
import { Filler } from './follow/filler.js';
import { Follower } from './follow/follower.js';
import { isSecretPlace } from './follow/ids.js';
import { KeyTable } from './follow/key-table.js';
import { sentOf, visitRequest, type Sent } from './follow/messages.js';
import type { Script, Step } from './script.js';

const END = -1;
/** `keysOf` gives this many keys. At this index is the last one for which the body counts. */
const [KINDS, SAME_BODY] = [4, 1];

export class OtherFile implements Counterpart {
  readonly #entries: Timeline;
  readonly #follower: Follower;
  readonly #filler: Filler;
  /** For each key of each kind, the first entry that has it. From there, `#nexts` leads to the others. */
  readonly #firsts = new KeyTable();
  #nexts: Int32Array[] = [];
  /** For each key with a body, how many more entries have it here than in the script. */
  readonly #surplus = new KeyTable();
  #taken = new Uint8Array();

  /** Gives it to `use`, and removes it afterwards. */
  static async of<T>(reader: HarReader, script: Script, use: (file: OtherFile) => Promise<T>): Promise<T> {
    const file = new OtherFile(await Timeline.create(), script);
    try {
      await file.#read(reader);
      for (const { entry } of script.steps()) file.#count(bodyKeyOf(entry), -1);
      return await use(file);
    } finally {
      await file.#entries.close();
    }
  }

  private constructor(entries: Timeline, script: Script) {
    this.#entries = entries;
    this.#follower = new Follower(script.roles);
    this.#filler = new Filler({ headers: [], fields: new Map(), isSecret: () => false }, this.#follower);
  }

  ask(step: Step): Answered | Unanswered {
    const filled = this.#filler.fill(sentOf(step.entry), step.links);
    const like = this.#take(keysOf(step.entry, filled.sent));
    const learnt = like && this.#follower.learn(step, like.entry, filled.roles);
    this.#follower.pass(step.links);
    if (!learnt) return { kind: 'removed', reason: 'the new file has no such request' };
    return {
      kind: 'answered',
      ...like,
      ...learnt,
      followed: [],
      missing: [],
      withheld: [],
      hints: [],
    };
  }

  /** The entries that no request has asked for. */
  *rest(): Generator<Numbered, void> {
    for (const [index, isTaken] of this.#taken.entries()) if (!isTaken) yield this.#at(index);
  }

  async #read(reader: HarReader): Promise<void> {
    for await (const { entry } of reader) {
      await unpackBodies(entry, reader.path);
      await this.#entries.add(startOf(entry), JSON.stringify(entry));
    }
    const order = await this.#entries.order();
    this.#taken = new Uint8Array(order.length);
    this.#nexts = Array.from({ length: KINDS }, () => new Int32Array(order.length));
    for (const index of order.reverse()) {
      const { entry } = this.#at(index);
      for (const [kind, key] of keysOf(entry, sentOf(entry)).entries()) {
        this.#nexts[kind]![index] = this.#firsts.get(key, kind) ?? END;
        this.#firsts.set(key, index, kind);
        if (kind === SAME_BODY) this.#count(key, 1);
      }
    }
  }

  #take(keys: readonly string[]): Numbered | undefined {
    for (const [kind, key] of keys.entries()) {
      let index = this.#firsts.get(key, kind) ?? END;
      if (index === END) continue;
      let like: Numbered | undefined;
      // One that is passed over here is still found by the request that it is more like.
      for (; index !== END && !like; index = this.#nexts[kind]![index]!) {
        const next = this.#taken[index] ? undefined : this.#at(index);
        if (next && (kind <= SAME_BODY || this.#count(bodyKeyOf(next.entry), -1) >= 0)) like = next;
      }
      this.#firsts.set(key, index, kind);
      if (!like) continue;
      this.#taken[like.number - 1] = 1;
      return like;
    }
    return undefined;
  }

  #count(key: string, more: number): number {
    const count = (this.#surplus.get(key) ?? 0) + more;
    this.#surplus.set(key, count);
    return count;
  }

  #at(index: number): Numbered {
    return { entry: JSON.parse(this.#entries.at(index)) as HarEntry, number: index + 1 };
  }
}

function bodyKeyOf(entry: HarEntry): string {
  return keysOf(entry, sentOf(entry))[SAME_BODY]!;
}

/** From the closest likeness on: with the session, with the body, by the target, by its shape. No host counts. */
function keysOf({ request: { method, url } }: HarEntry, sent: Sent): string[] {
  if (!splitUrl(url)) return Array<string>(KINDS).fill(url);
  const credentials: string[] = [];
  const masked = visitRequest(sent, (spot) => {
    if (isSecretPlace(spot)) credentials.push(spot.value);
    return isSecretPlace(spot) && spot.kind !== 'cookie' ? '*' : undefined;
  });
  const shape = visitRequest({ target: masked.target, headers: [], body: undefined }, ({ value }) =>
    isRandom(value) || isUuid(value) || /^\d{10,64}$|^\d{4}-\d\d-\d\dT/.test(value) ? '*' : undefined,
  );
  const line = ({ target }: Sent): string => {
    const [path, ...query] = mapPlaceholders(target, () => '*').split(/[?&]/);
    return `${method} ${path} ${query.sort().join('&')}`;
  };
  const whole = `${line(masked)} ${mapPlaceholders(masked.body?.toString('latin1') ?? '', () => '*')}`;
  return [`${whole} ${sent.target} ${credentials.sort().join()}`, whole, line(masked), line(shape)];
}
