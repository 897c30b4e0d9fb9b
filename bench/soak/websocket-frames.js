// WebSocket messages over any stream, since the `ws` client and server know only HTTP/1.1.
import { Receiver, Sender } from 'ws';

export function frame(message, side) {
  const options = { fin: true, opcode: 2, mask: side === 'client', readOnly: true };
  return Buffer.concat(Sender.frame(message, options));
}

export function readMessages(stream, side, onMessage) {
  const receiver = new Receiver({ isServer: side === 'server' });
  // A copy, since the receiver reuses what it was given.
  receiver.on('message', (message) => onMessage(Buffer.from(message)));
  receiver.on('error', (error) => onMessage(Buffer.from(`not a frame: ${error.message}`)));
  stream.on('data', (chunk) => receiver.write(chunk));
}
