/** The messages of a WebSocket, a line each, which opens to show all of it. */
import { printable } from '../../../core/errors.js';
import type { HarEntry, HarWebSocketMessage } from '../../../har/types.js';
import { bytesOf, messageBody, textOf } from '../../stored-bodies.js';
import { h } from '../dom.js';
import { clock, size } from '../format.js';
import { bodyView } from './body.js';
import { note, paged } from './sections.js';

const MESSAGES_PER_PAGE = 300;
const PREVIEW_CHARS = 200;
const CLOSE = 8;
const OPCODES: Partial<Record<number, string>> = { 2: 'binary', [CLOSE]: 'close', 9: 'ping', 10: 'pong' };

export function messageList({ _webSocketMessages = [] }: HarEntry, number: number): HTMLElement {
  if (_webSocketMessages.length === 0) return note('No messages were recorded.');
  const list = h('div', { class: 'messages' });
  return paged(list, _webSocketMessages.entries(), MESSAGES_PER_PAGE, ([i, message]) =>
    list.append(messageLine(message, `entry-${number}-message-${i + 1}.bin`)),
  );
}

function messageLine(message: HarWebSocketMessage, fileName: string): HTMLElement {
  const stored = messageBody(message);
  const bytes = bytesOf(stored);
  const sent = message.type === 'send';
  const kind = typeof message.opcode === 'number' && OPCODES[message.opcode];
  const preview = message.opcode === CLOSE ? closeText(bytes) : (textOf(stored) ?? '');
  const summary = h(
    'summary',
    {},
    h(
      'b',
      { class: sent ? 'sent' : 'received', title: sent ? 'From the client' : 'To the client' },
      sent ? '↑' : '↓',
    ),
    h('small', {}, typeof message.time === 'number' && clock(message.time * 1000)),
    h('span', {}, kind && h('em', {}, `${kind} `), printable(preview.slice(0, PREVIEW_CHARS))),
    h('small', {}, `${message._truncated ? 'cut at ' : ''}${size(bytes.length)}`),
  );
  const line = h('details', {}, summary);
  line.addEventListener('toggle', () => line.append(bodyView(stored, fileName)), { once: true });
  return line;
}

/** A status code and a reason (RFC 6455 section 5.5.1). */
function closeText(bytes: Uint8Array): string {
  if (bytes.length < 2) return '';
  return `${bytes[0]! * 256 + bytes[1]!} ${new TextDecoder().decode(bytes.subarray(2))}`;
}
