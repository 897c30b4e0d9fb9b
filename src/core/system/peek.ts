import type { Socket } from 'node:net';

export interface Parsed<T> {
  readonly value: T;
  /** How many bytes it used up. */
  readonly length: number;
}

/**
 * Reads from a socket until `parse` has seen enough, and leaves all that it did not use up for the next reader.
 * `parse` gives undefined for "need more", and must bound that. If it or `done` throws, `failed` is called.
 * A socket that ends first is destroyed.
 */
export function peek<T>(
  socket: Socket,
  parse: (bytes: Buffer) => Parsed<T> | undefined,
  done: (value: T) => void,
  failed: (error: unknown) => void,
): void {
  let gathered: Buffer | undefined;
  let listening = false;
  const ended = (): void => void socket.destroy();
  const stop = (): void => {
    if (listening) socket.off('readable', attempt).off('end', ended);
    listening = false;
  };

  /** True once it is over, either way. */
  function attempt(): boolean {
    try {
      for (let chunk: Buffer | null; (chunk = socket.read() as Buffer | null) !== null;) {
        gathered = gathered ? Buffer.concat([gathered, chunk]) : chunk;
        const parsed = parse(gathered);
        if (parsed === undefined) continue;
        stop();
        if (parsed.length < gathered.length) socket.unshift(gathered.subarray(parsed.length));
        done(parsed.value);
        return true;
      }
      return false;
    } catch (error) {
      stop();
      failed(error);
      return true;
    }
  }

  if (attempt()) return;
  listening = true;
  socket.on('readable', attempt).on('end', ended);
}
