/** `forward`: a client's bytes to another socket and back, each direction with its own end. */
import type { Socket } from 'node:net';
import type { Deadlines } from '../deadlines.js';
import { resetSocket } from '../node-internals.js';

/** We cannot see whether a request is running, so this is as long as a stream may be silent by default. */
const SILENCE_MS = 60 * 60 * 1000;

export function relay(client: Socket, far: Socket, deadlines: Deadlines): void {
  if (client.destroyed) return void far.destroy();
  const silence = deadlines.create(() => [client, far].forEach(resetSocket));
  const heard = (): void => silence.set(SILENCE_MS);
  heard();

  const carry = (from: Socket, to: Socket): void => {
    from.on('data', heard).pipe(to);
    from.once('close', () => {
      if (to.destroyed) return silence.dispose();
      // What came is passed on. A side that closed without its FIN was cut, and the other must see that.
      if (to.writableEnded) to.destroySoon();
      else to.write('', () => resetSocket(to));
    });
  };
  carry(client, far);
  carry(far, client);
}
