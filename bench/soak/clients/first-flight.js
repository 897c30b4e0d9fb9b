import { Duplex } from 'node:stream';
import { FLAG, PREFACE, splitFrames, TYPE } from '../../../test/support/portable/http2-frames.js';

const endsBody = ({ type, flags }) => type === TYPE.DATA && flags & FLAG.END_STREAM;

/**
 * A transport for an HTTP/2 client. It holds everything back until a request's body has ended, and only then dials
 * and sends it in one write. The body must fit the 65,535 bytes that may be sent before the server's settings.
 */
export function inOneFlight(dial) {
  let flight = Buffer.alloc(0);
  let socket;
  const transport = new Duplex({
    read: () => socket?.resume(),
    write(chunk, _encoding, done) {
      if (socket) return void socket.write(chunk, () => done());
      flight = Buffer.concat([flight, chunk]);
      if (splitFrames(flight.subarray(PREFACE.length)).frames.some(endsBody)) {
        socket = dial();
        socket.on('data', (data) => transport.push(data) || socket.pause());
        socket.on('close', () => transport.destroy()).write(flight);
      }
      done();
    },
    final(done) {
      socket?.end();
      done();
    },
    destroy(error, done) {
      socket?.destroy();
      done(error);
    },
  });
  return transport;
}
