/** The `playback` action: a recording as a mock backend. Each worker counts the repeats of a request by itself. */
import { answer, fail } from '../../core/answer.js';
import { HartapError, printable, toError } from '../../core/errors.js';
import { hasNoContent, type Exchange, type Handler } from '../../core/exchange.js';
import { escapeTarget } from '../../core/matching/paths.js';
import { readHar } from '../../har/file/read.js';
import { splitUrl } from '../../har/recorded/message.js';
import { Redactor } from '../../redaction/redactor.js';
import { explanation, isPlayable, type Played } from './answer.js';
import { keyOf } from './body-key.js';
import { PlaybackIndex, type Repeats } from './lookup.js';
import type { PlaybackOptions } from './options.js';
import { isHop, RecordedHosts } from './stay.js';
import { PlaybackStore } from './store.js';
import { RecordedBodies, Turns } from './turns.js';
import { drain, readSent } from './upload.js';

const MAX_HELD_BYTES = 16 * 1024 * 1024;

export async function loadPlayback(
  file: string,
  maxHeldBytes = MAX_HELD_BYTES,
  options: PlaybackOptions = {},
): Promise<Handler> {
  const store = new PlaybackStore(file, maxHeldBytes, options);
  const index = new PlaybackIndex((slots) => store.inTurn(slots), options.ignoreQuery);
  const bodies = new RecordedBodies();
  for await (const read of readHar(file, { anyDepth: true })) {
    const { entry } = read;
    const url = splitUrl(entry.request.url);
    if (!url || !isPlayable(entry)) continue;
    await store.unpack(entry);
    index.add(entry.request.method, url, isHop(entry));
    bodies.add(await keyOf(entry));
    store.add(read);
  }
  const player = new Player(store, index, bodies, options);
  return (exchange) => void player.serve(exchange).catch((error: unknown) => fail(exchange, toError(error)));
}

class Player {
  readonly #store: PlaybackStore;
  readonly #index: PlaybackIndex;
  readonly #bodies: RecordedBodies;
  readonly #hosts: RecordedHosts;
  readonly #fallback: Handler | undefined;
  readonly #asked = new Map<Repeats, { readonly turns: Turns; readonly mayFallBack: boolean }>();
  /** A file that was never redacted has secrets in its URLs, which are not part of any answer. */
  readonly #redactor = new Redactor();

  constructor(store: PlaybackStore, index: PlaybackIndex, bodies: RecordedBodies, options: PlaybackOptions) {
    this.#store = store;
    this.#index = index;
    this.#bodies = bodies;
    this.#hosts = new RecordedHosts(index.authorities, options.prefixes);
    this.#fallback = options.fallback;
  }

  async serve(exchange: Exchange): Promise<void> {
    const { method, authority, upgrade } = exchange.request;
    const target = escapeTarget(exchange.request.target);
    const own = this.#index.find(method, authority, target);
    const repeats = own ?? (method === 'HEAD' ? this.#index.find('GET', authority, target) : undefined);
    const fallback = this.#fallback;
    if (fallback && (!repeats || upgrade !== undefined)) return fallback(exchange);
    if (!repeats) {
      await drain(exchange);
      return send(exchange, this.#notFound(method, target));
    }

    const slot = await this.#choose(exchange, repeats, own !== undefined);
    if (exchange.ended) return;
    if (fallback && this.#store.isLacking(slot)) return fallback(exchange);
    await drain(exchange);
    const played = await this.#store.get(slot);
    if (this.#index.isHop(slot)) return send(exchange, played);
    send(exchange, {
      ...played,
      headers: this.#hosts.readdress(exchange, repeats.authority, played.headers),
    });
  }

  async #choose(exchange: Exchange, repeats: Repeats, usesUp: boolean): Promise<number> {
    const { slots } = repeats;
    if (slots.length === 1) return slots[0]!;
    if (!this.#asked.has(repeats)) {
      const mayFallBack = slots.some((slot) => this.#store.isLacking(slot));
      this.#asked.set(repeats, { turns: new Turns(slots, this.#bodies), mayFallBack });
    }
    const { turns, mayFallBack } = this.#asked.get(repeats)!;
    // A HEAD that borrows the answer of a GET does not use it up.
    if (!usesUp) return turns.peek();
    if (turns.needsBody) return turns.take(await readSent(exchange, mayFallBack));
    // Nor does an upload that breaks off.
    if (!mayFallBack) await drain(exchange);
    return turns.take(undefined);
  }

  #notFound(method: string, target: string): Played {
    const nearest = this.#index.nearest(method, target);
    const hint = nearest
      ? `The nearest is ${printable(`${nearest.method} ${this.#redactor.url(nearest.target)}`)}`
      : 'The recording has no answers.';
    return explanation(404, `No recorded answer for ${printable(`${method} ${target}`)}\n${hint}`);
  }
}

function send(exchange: Exchange, { status, headers, body, trailers, cut, recordedLength }: Played): void {
  if (exchange.ended) return;
  const { request, response } = exchange;
  if (recordedLength !== undefined) {
    response.head({
      status,
      reason: '',
      headers: [...headers, 'Content-Length', recordedLength],
      follows: 'nothing',
    });
    return response.end();
  }
  if ((!trailers && !cut) || hasNoContent(request.method, status))
    return answer(exchange, { status, headers, body });
  response.head({
    status,
    reason: '',
    headers: [...headers],
    follows: trailers ? 'body-and-trailers' : 'body',
  });
  if (body.length > 0) response.write(body);
  if (cut) response.abort(new HartapError('UPSTREAM_CLOSED', 'the recorded body ends here, unfinished'));
  else response.end(trailers?.slice());
}
