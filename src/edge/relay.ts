/** `forward`: a client's bytes to another socket and back, each direction with its own end. */
import type { Socket } from 'node:net';
import type { Deadlines } from '../core/deadlines.js';
import { resetSocket } from '../core/system/node-internals.js';

/** We cannot see whether a request is running, so this is as long as a stream may be silent by default. */
const SILENCE_MS = 60 * 60 * 1000;

/** Once the far end has finished, no request is running, and the client may be silent for `lingerMs` only. */
export function relay(
  client: Socket,
  far: Socket,
  deadlines: Deadlines,
  lingerMs: number,
  onSilence: () => void,
): void {
  if (client.destroyed) return void far.destroy();
  const silence = deadlines.create(() => {
    onSilence();
    [client, far].forEach(resetSocket);
  });
  const heard = (): void => silence.set(far.readableEnded ? lingerMs : SILENCE_MS);
  heard();
  far.once('end', heard);

  const carry = (from: Socket, to: Socket): void => {
    from.on('data', heard).pipe(to);
    from.once('close', () => {
      if (to.destroyed) return silence.dispose();
      to.unpipe(from).resume(); // Only a socket that is read shows that its peer has left.
      // What came is passed on. A side that closed without its FIN was cut, and the other must see that.
      if (to.writableEnded) to.destroySoon();
      else to.write('', () => resetSocket(to));
    });
  };
  carry(client, far);
  carry(far, client);
}
