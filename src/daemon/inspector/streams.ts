/** What an inspector makes of an exchange beyond what a recording would: its latest messages, and one that still runs. */
import { isGrpcEntry } from '../../har/grpc.js';
import { isBase64 } from '../../har/recorded/body.js';
import type { HarBody, HarEntry, HarWebSocketMessage } from '../../har/types.js';
import type { Piece } from '../../recording/link/packed-exchange.js';
import { inflateMessage, secondsAt, toMessage } from '../../recording/thread/websocket-messages.js';
import { TEXT } from '../../wire/websocket.js';

const MAX_INFLATED_BYTES = 16 * 1024;
const NOTHING = Buffer.alloc(0);

/** `startedAt` is the time of day, in ms. */
export async function addLatest(entry: HarEntry, pieces: readonly Piece[], startedAt: number): Promise<void> {
  if (!entry._webSocketMessages) return void (entry._latestMessages = eventsIn(pieces, startedAt));
  const latest: HarWebSocketMessage[] = [];
  for (const { type, opcode, compressed, latin1, isCut, atUs } of pieces) {
    const bytes = Buffer.from(latin1, 'latin1');
    // One that refers back to earlier messages cannot be inflated without them, and stays cut.
    const data = compressed
      ? await inflateMessage(bytes, !isCut, NOTHING, MAX_INFLATED_BYTES)
      : { bytes, cut: false };
    latest.push(
      toMessage(type, secondsAt(startedAt, atUs), opcode, { bytes: data.bytes, cut: data.cut || isCut }),
    );
  }
  // The first ones may go on for a while, in the direction that is not full.
  const since = latest[0]?.time ?? Infinity;
  entry._webSocketMessages = entry._webSocketMessages.filter(({ time }) => time < since);
  latest.forEach(toLastWord);
  entry._latestMessages = latest;
}

/** Each whole event, with the time of its last piece. The first piece may begin within one. */
function eventsIn(pieces: readonly Piece[], startedAt: number): HarWebSocketMessage[] {
  const text = pieces.map(({ latin1 }) => latin1).join('');
  const events: HarWebSocketMessage[] = [];
  let [start, index, seen] = [-1, -1, 0];
  for (const match of text.matchAll(/\r\n\r\n|\n\n|\r\r/g)) {
    const end = match.index + match[0].length;
    while (seen < end) seen += pieces[++index]!.latin1.length;
    const bytes = Buffer.from(text.slice(start, end), 'latin1');
    if (start >= 0)
      events.push(
        toMessage('receive', secondsAt(startedAt, pieces[index]!.atUs), TEXT, { bytes, cut: false }),
      );
    start = end;
  }
  return events;
}

/** Redaction would take the half of a value that has come for a secret of its own, and replace it everywhere. */
export function withoutHalves(entry: HarEntry): void {
  const { request, response, _webSocketMessages = [] } = entry;
  _webSocketMessages.forEach(toLastWord);
  // gRPC's frames have no names that would make a secret of half a value.
  if (isGrpcEntry(entry)) return;
  if (request.postData?._truncated) toLastLine(Object.assign(request.postData, { params: undefined }));
  toLastLine(response.content);
}

function toLastLine(body: HarBody): void {
  if (!body.text || isBase64(body)) return;
  const end = body.text.lastIndexOf('\n') + 1;
  if (end < body.text.length) Object.assign(body, { text: body.text.slice(0, end), _truncated: true });
}

function toLastWord(message: HarWebSocketMessage): void {
  if (!message._truncated || message.opcode !== TEXT) return;
  const end = Math.max(...[...'"\n ,;&<>'].map((mark) => message.data.lastIndexOf(mark)));
  message.data = message.data.slice(0, end + 1);
}
