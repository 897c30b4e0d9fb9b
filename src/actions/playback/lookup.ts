/**
 * Finds the recorded answers for a request. Two URLs are the same if their paths are, once normalised, and their
 * queries have the same fields, in any order. A path segment that was redacted matches any, and so does such a
 * field, which may also be absent: a client of a mock has no need for credentials.
 */
import { mapKey, type MapKey } from '../../core/map-key.js';
import { hostOf } from '../../core/matching/host-patterns.js';
import { normalisePath, pathOf } from '../../core/matching/paths.js';
import { hasPlaceholder } from '../../har/placeholder.js';
import type { RecordedUrl } from '../../har/recorded/message.js';

/** Each pattern of redacted places costs every unmatched request one more look-up. */
const MAX_MASKS = 256;
/** A request that matches nothing is compared with no more URLs than this. */
const MAX_CANDIDATES = 5_000;

/** The answers that one host gave to one request. */
export interface Repeats {
  readonly authority: string;
  readonly slots: readonly number[];
}

/** A path segment has its position for a place, and a query field its name. */
type Place = number | string;
type Part = readonly [place: Place, value: string];

interface RequestLine {
  readonly method: string;
  readonly target: string;
}

/** The requests that are added get slots that count from 0. Those with one key are a chain, from the last one back. */
export class PlaybackIndex {
  readonly #lastSlots = new Map<MapKey, number>();
  readonly #earlierSlots: number[] = [];
  readonly #authorities: string[] = [];
  /** One string for each authority: a piece of a URL would keep that whole URL in memory. */
  readonly #interned = new Map<string, string>();
  /** Made when a key is first asked for. */
  readonly #repeats = new Map<MapKey, Repeats[]>();
  /** Redirects to the same target elsewhere. They are played only where there is nothing else. */
  readonly #hops = new Set<number>();
  readonly #ignored: ReadonlySet<string>;
  readonly #inTurn: (slots: number[]) => number[];
  /** The places of redacted parts, for each pattern that occurs. The exact match comes first. */
  readonly #masks = new Map<string, Place[]>([['[]', []]]);
  readonly #candidates: RequestLine[] = [];

  constructor(inTurn: (slots: number[]) => number[], ignoreQuery: readonly string[] = []) {
    this.#inTurn = inTurn;
    this.#ignored = new Set(ignoreQuery);
  }

  get authorities(): Iterable<string> {
    return this.#interned.keys();
  }

  isHop(slot: number): boolean {
    return this.#hops.has(slot);
  }

  add(method: string, { authority, target }: RecordedUrl, isHop = false): void {
    if (isHop) this.#hops.add(this.#earlierSlots.length);
    const parts = partsOf(target, this.#ignored);
    const mask = parts.filter(([, value]) => hasPlaceholder(value)).map(([place]) => place);
    if (this.#masks.size < MAX_MASKS) this.#masks.set(JSON.stringify(mask), mask);
    const key = keyOf(method, parts, mask);
    const earlier = this.#lastSlots.get(key) ?? -1;
    if (earlier === -1 && this.#candidates.length < MAX_CANDIDATES) this.#candidates.push({ method, target });
    if (!this.#interned.has(authority)) this.#interned.set(authority, authority);
    this.#lastSlots.set(key, this.#earlierSlots.length);
    this.#earlierSlots.push(earlier);
    this.#authorities.push(this.#interned.get(authority)!);
  }

  /** A mock seldom has the recorded host's name, so the host only decides between equal URLs. */
  find(method: string, authority: string, target: string): Repeats | undefined {
    const parts = partsOf(target, this.#ignored);
    for (const mask of this.#masks.values()) {
      const hosts = this.#repeatsOf(keyOf(method, parts, mask));
      if (!hosts) continue;
      const exact = hosts.find((each) => each.authority === authority);
      const host = hostOf(authority);
      const staying = hosts.filter(({ slots }) => !this.isHop(slots[0]!));
      return exact ?? staying.find((each) => hostOf(each.authority) === host) ?? staying[0] ?? hosts[0];
    }
    return undefined;
  }

  /** The path counts most, then the method, then the query. */
  nearest(method: string, target: string): RequestLine | undefined {
    const path = pathOf(target);
    let best: { readonly line: RequestLine; readonly score: number } | undefined;
    for (const each of this.#candidates) {
      const eachPath = pathOf(each.target);
      const query = distance(target.slice(path.length), each.target.slice(eachPath.length));
      const score = 2 * distance(path, eachPath) + Number(each.method !== method) + query / (query + 1);
      if (!best || score < best.score) best = { line: each, score };
    }
    return best?.line;
  }

  /** For each host, in the order of the file. */
  #repeatsOf(key: MapKey): Repeats[] | undefined {
    const last = this.#lastSlots.get(key);
    if (last === undefined || this.#repeats.has(key)) return this.#repeats.get(key);
    const chain: number[] = [];
    for (let slot = last; slot !== -1; slot = this.#earlierSlots[slot]!) chain.push(slot);
    const byHost = new Map<string, number[]>();
    for (const slot of chain.reverse()) {
      const authority = this.#authorities[slot]!;
      if (!byHost.has(authority)) byHost.set(authority, []);
      byHost.get(authority)!.push(slot);
    }
    const hosts = [...byHost].map(([authority, slots]) => {
      const staying = slots.filter((slot) => !this.isHop(slot));
      return { authority, slots: this.#inTurn(staying.length > 0 ? staying : slots) };
    });
    this.#repeats.set(key, hosts);
    return hosts;
  }
}

function partsOf(target: string, ignored: ReadonlySet<string>): Part[] {
  const path = pathOf(target);
  const query = new URLSearchParams(target.slice(path.length));
  query.sort();
  return [...normalisePath(path).split('/').entries(), ...[...query].filter(([name]) => !ignored.has(name))];
}

function keyOf(method: string, parts: readonly Part[], mask: readonly Place[]): MapKey {
  const masked = new Set(mask);
  const values = parts.flatMap(([place, value]): unknown[] => {
    if (typeof place === 'number') return [masked.has(place) ? null : value];
    return masked.has(place) ? [] : [[place, value]];
  });
  return mapKey(JSON.stringify([method, mask, ...values]));
}

/** How many characters lie between the common beginning and the common end, on both sides together. */
function distance(a: string, b: string): number {
  const shorter = Math.min(a.length, b.length);
  let [front, back] = [0, 0];
  while (front < shorter && a[front] === b[front]) front++;
  while (front + back < shorter && a.at(-1 - back) === b.at(-1 - back)) back++;
  return a.length + b.length - 2 * (front + back);
}
