/** The `playback` action: a recording as a mock backend. Each worker counts the repeats of a request by itself. */
import { open } from 'node:fs/promises';
import { answer, fail } from '../answer.js';
import { HartapError, printable, toError } from '../errors.js';
import { hasNoContent, type Exchange, type Handler } from '../exchange.js';
import { splitUrl } from '../har/message.js';
import { normaliseEntry, startOf } from '../har/normalise.js';
import { readHar, type ReadEntry } from '../har/read.js';
import { explanation, isPlayable, playedOf, type Played } from './playback-answer.js';
import { PlaybackIndex, type Repeats } from './playback-index.js';

/** Answers are held in memory up to this much. The rest are read from the file when they are asked for. */
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** A gzipped or UTF-16 file cannot be read from the middle. */
const MAX_HELD_BYTES_IF_PACKED = 128 * 1024 * 1024;

interface Recorded {
  readonly number: number;
  readonly startMs: number;
  /** A 304 without content is of no use to a client that has nothing cached. */
  readonly needsCache: boolean;
  readonly source: Played | NonNullable<ReadEntry['range']>;
}

export async function loadPlayback(file: string, maxHeldBytes = MAX_HELD_BYTES): Promise<Handler> {
  const index = await loadIndex(file, maxHeldBytes);

  const choose = async ({ request: { method, authority, target } }: Exchange): Promise<Played> => {
    const own = index.find(method, authority, target);
    const repeats = own ?? (method === 'HEAD' ? index.find('GET', authority, target) : undefined);
    if (repeats) {
      const next = nextOf(repeats);
      // A HEAD that borrows the answer of a GET does not use it up.
      if (own) own.served++;
      return fetchAnswer(file, next);
    }
    const nearest = index.nearest(method, target);
    const hint = nearest ? `The nearest is ${printable(nearest)}` : 'The recording has no answers.';
    return explanation(404, `No recorded answer for ${printable(`${method} ${target}`)}\n${hint}`);
  };

  return (exchange) => {
    const play = (): void =>
      void choose(exchange)
        .then((played) => send(exchange, played))
        .catch((error: unknown) => fail(exchange, toError(error)));
    // An upload is read to its end, as the recorded server did. A tunnel's body must not be read.
    if (!exchange.body || exchange.request.upgrade) return play();
    exchange.body.pipe({
      write: () => true,
      whenDrained: () => {},
      end: play,
      abort: (error) => fail(exchange, error),
    });
  };
}

async function loadIndex(file: string, maxHeldBytes: number): Promise<PlaybackIndex<Recorded>> {
  const index = new PlaybackIndex<Recorded>();
  let heldBytes = 0;
  for await (const { entry, number, range } of readHar(file)) {
    const url = splitUrl(entry.request.url);
    if (!url || !isPlayable(entry)) continue;
    const source = range && heldBytes >= maxHeldBytes ? range : playedOf(entry, number);
    if ('body' in source)
      heldBytes += source.headers.reduce((sum, text) => sum + text.length + 32, source.body.length + 512);
    if (!range && heldBytes > MAX_HELD_BYTES_IF_PACKED) {
      const mend = `\`hartap har merge ${printable(file)} --out plain.har\` writes it as plain UTF-8`;
      throw new HartapError(
        'BAD_HAR',
        `${printable(file)} is too large to play back as it is stored. ${mend}.`,
      );
    }
    const needsCache = entry.response.status === 304 && !entry.response.content.text;
    index.add(entry.request.method, url, { number, startMs: startOf(entry), needsCache, source });
  }
  return index;
}

/** In the order in which they were asked for; the last one answers from then on. */
function nextOf({ answers, served }: Repeats<Recorded>): Recorded {
  if (served === 0) {
    answers.sort((a, b) => Number(a.needsCache) - Number(b.needsCache) || a.startMs - b.startMs);
    answers.length = Math.max(1, answers.findLastIndex((each) => !each.needsCache) + 1);
  }
  return answers[Math.min(served, answers.length - 1)]!;
}

async function fetchAnswer(file: string, { number, startMs, source }: Recorded): Promise<Played> {
  if ('body' in source) return source;
  const handle = await open(file);
  try {
    const { buffer } = await handle.read(Buffer.alloc(source.end - source.start), { position: source.start });
    const entry = normaliseEntry(JSON.parse(buffer.toString()) as object);
    if (startOf(entry) === startMs && isPlayable(entry)) return playedOf(entry, number);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  } finally {
    await handle.close();
  }
  throw new HartapError(
    'BAD_HAR',
    `${printable(file)} has changed since it was loaded: reload to play it back`,
  );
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
