/** The `playback` action: a recording as a mock backend. Each worker counts the repeats of a request by itself. */
import { answer, fail } from '../../core/answer.js';
import { HartapError, printable, toError } from '../../core/errors.js';
import { hasNoContent, type Exchange, type Handler } from '../../core/exchange.js';
import { escapeTarget } from '../../core/matching/paths.js';
import { readHar } from '../../har/file/read.js';
import { splitUrl } from '../../har/recorded/message.js';
import { Redactor } from '../../redaction/redactor.js';
import { explanation, isPlayable, type Played } from './answer.js';
import { PlaybackIndex } from './lookup.js';
import { PlaybackStore } from './store.js';

const MAX_HELD_BYTES = 16 * 1024 * 1024;

export async function loadPlayback(file: string, maxHeldBytes = MAX_HELD_BYTES): Promise<Handler> {
  const store = new PlaybackStore(file, maxHeldBytes);
  const index = new PlaybackIndex((slots) => store.inTurn(slots));
  for await (const read of readHar(file, { anyDepth: true })) {
    const url = splitUrl(read.entry.request.url);
    if (!url || !isPlayable(read.entry)) continue;
    index.add(read.entry.request.method, url);
    store.add(read);
  }

  // A file that was never redacted has secrets in its URLs, which are not part of any answer.
  const redactor = new Redactor();
  const choose = async ({ request }: Exchange): Promise<Played> => {
    const { method, authority } = request;
    const target = escapeTarget(request.target);
    const own = index.find(method, authority, target);
    const repeats = own ?? (method === 'HEAD' ? index.find('GET', authority, target) : undefined);
    if (repeats) {
      const slot = repeats.slots[Math.min(repeats.served, repeats.slots.length - 1)]!;
      // A HEAD that borrows the answer of a GET does not use it up.
      if (own) own.served++;
      return store.get(slot);
    }
    const nearest = index.nearest(method, target);
    const hint = nearest
      ? `The nearest is ${printable(`${nearest.method} ${redactor.url(nearest.target)}`)}`
      : 'The recording has no answers.';
    return explanation(404, `No recorded answer for ${printable(`${method} ${target}`)}\n${hint}`);
  };

  return (exchange) => {
    const play = (): void =>
      void choose(exchange)
        .then((played) => send(exchange, played))
        .catch((error: unknown) => fail(exchange, toError(error)));
    // An upload is read to its end, as the recorded server did. A tunnel's body must not be read.
    if (!exchange.body || exchange.request.follows === 'nothing') return play();
    exchange.body.pipe({
      write: () => true,
      whenDrained: () => {},
      end: play,
      abort: (error) => fail(exchange, error),
    });
  };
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
