/** The tab for what passes in pieces: a WebSocket, an event stream or a gRPC call. */
import { eventsOf } from '../../../har/recorded/event-stream.js';
import { grpcStatusOf, isGrpcEntry } from '../../../har/grpc.js';
import { isEventStream } from '../../../har/recorded/body.js';
import type { HarEntry, HarWebSocketMessage } from '../../../har/types.js';
import { closeOf, describeClose, isFault } from '../../../har/websocket-close.js';
import { bytesOf, messageBody, responseBody, type Stored, textOf } from '../../stored-bodies.js';
import { type Child, h } from '../dom.js';
import { clock, visible } from '../format.js';
import { bodyView } from './body.js';
import { describeStatus, grpcMessages } from './grpc.js';
import { type Message, messageLines } from './message-lines.js';
import type { Opened } from './opened.js';
import { note } from './sections.js';

const CLOSE = 8;
const OPCODES: Partial<Record<number, string>> = { 2: 'binary', [CLOSE]: 'close', 9: 'ping', 10: 'pong' };

export function hasMessages(entry: HarEntry): boolean {
  return (
    entry._webSocketMessages !== undefined ||
    isGrpcEntry(entry) ||
    isEventStream(entry.response.content.mimeType)
  );
}

export function messages(opened: Opened): Child[] {
  const { entry, row } = opened;
  const all = messagesOf(entry);
  const [close, status] = [closeOf(entry), grpcStatusOf(entry)];
  const missing = whatIsMissing(opened);
  const outcome = (isBad: boolean, text: string): HTMLElement =>
    h('p', { class: isBad ? 'cause' : 'note' }, visible(text));
  const closedAt = typeof close?.time === 'number' ? `${clock(close.time * 1000)} ` : '';
  return [
    status && outcome(status.code !== '0', `gRPC status ${describeStatus(status)}`),
    all.length > 0
      ? messageLines(all, opened)
      : note(row.open ? 'No messages yet.' : 'No messages were recorded.'),
    missing && note(missing),
    close && outcome(isFault(close), `${closedAt}The WebSocket was ${describeClose(close)}`),
  ];
}

function messagesOf(entry: HarEntry): Message[] {
  const { _webSocketMessages: first, _latestMessages: latest = [] } = entry;
  if (!first && isGrpcEntry(entry)) return grpcMessages(entry);
  const earlier = first?.map(ofWebSocket) ?? ofEvents(textOf(responseBody(entry)) ?? '');
  const later = latest.flatMap((each) =>
    first ? ofWebSocket(each) : ofEvents(textOf(messageBody(each)) ?? '', timeOf(each)),
  );
  return [...earlier, ...later.map((message) => ({ ...message, isLatest: true }))];
}

function ofEvents(text: string, timeMs?: number): Message[] {
  return eventsOf(text).map(({ type, id, data, isCut }) => ({
    ...ofBody({ text: data, base64: false, mimeType: '' }),
    isSent: false,
    timeMs,
    label: [type, id !== undefined && `id ${id}`].filter(Boolean).join(', '),
    text: `${type} ${id} ${isCut} ${data}`,
    isCut,
  }));
}

function timeOf({ time }: HarWebSocketMessage): number | undefined {
  return typeof time === 'number' ? time * 1000 : undefined;
}

function whatIsMissing({ entry, row }: Opened): string | false {
  if (entry._latestMessages) {
    const isBlind = entry._latestMessages.some(({ data, _truncated }) => _truncated && data === '');
    const why = isBlind
      ? ' One that is cut at 0 B is too large, or was compressed together with earlier ones.'
      : '';
    return `This stream has outgrown recording.max_body. These are its first and its latest messages.${why}`;
  }
  const isCut = entry._webSocketTruncated === true || entry.response.content._truncated === true;
  return isCut && (row.open ? 'Not all that has passed is shown.' : 'Only the first messages were recorded.');
}

function ofBody(stored: Stored): Pick<Message, 'text' | 'preview' | 'bytes' | 'content'> {
  return {
    text: stored.text,
    preview: () => textOf(stored) ?? '',
    bytes: () => bytesOf(stored).length,
    content: (fileName) => bodyView(stored, fileName),
  };
}

function ofWebSocket(message: HarWebSocketMessage): Message {
  const { type, opcode, _truncated } = message;
  const stored = messageBody(message);
  return {
    ...ofBody(stored),
    ...(opcode === CLOSE && { preview: () => closeText(bytesOf(stored)) }),
    isSent: type === 'send',
    timeMs: timeOf(message),
    label: (typeof opcode === 'number' && OPCODES[opcode]) || '',
    isCut: _truncated === true,
  };
}

/** Other tools list the frame itself: a status code and a reason (RFC 6455 section 5.5.1). */
function closeText(bytes: Uint8Array): string {
  if (bytes.length < 2) return '';
  return `${bytes[0]! * 256 + bytes[1]!} ${new TextDecoder().decode(bytes.subarray(2))}`;
}
