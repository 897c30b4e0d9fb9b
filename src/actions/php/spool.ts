/** Holds an upload of unknown length until it has ended, because CGI must state the length before the body. */
import { randomUUID } from 'node:crypto';
import { unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { sinkOf, sourceOf } from '../../core/bodies/streams.js';
import { HartapError } from '../../core/errors.js';
import type { BodySource, Exchange } from '../../core/exchange.js';
import { openForTraffic } from '../../core/system/descriptors.js';
import type { SpoolSpace } from './spool-space.js';

/** The most of one upload that stays in memory. */
const MEMORY_BYTES = 64 * 1024;

interface Spooled {
  readonly body: BodySource;
  readonly lengthBytes: number;
}

export interface SpoolLimits {
  /** Of one upload. */
  readonly maxBytes: number;
  readonly space: SpoolSpace;
}

/**
 * Rejects with BODY_TOO_LARGE if the upload could never fit, and with QUEUE_FULL if others have taken its room.
 * Whatever it holds is let go once that has been read, or the exchange ends.
 */
export async function spool(exchange: Exchange, body: BodySource, limits: SpoolLimits): Promise<Spooled> {
  // Its errors reach the loop below. This listener is for one that comes after the loop was left.
  const upload = new PassThrough().on('error', () => {});
  exchange.onEnd(() => upload.destroy(exchange.error));
  body.pipe(sinkOf(upload));

  let lengthBytes = 0;
  const giveBack = (): void => limits.space.giveBack(lengthBytes);
  const held: Buffer[] = [];
  let file: FileHandle | undefined;
  try {
    for await (const chunk of upload as AsyncIterable<Buffer>) {
      takeRoom(limits, lengthBytes, chunk.length);
      lengthBytes += chunk.length;
      if (lengthBytes <= MEMORY_BYTES) {
        // Copied, or one byte could keep all of a socket's read alive.
        held.push(Buffer.from(chunk));
      } else {
        file ??= await openTemporary(exchange);
        await file.appendFile(held.length > 0 ? Buffer.concat([...held.splice(0), chunk]) : chunk);
      }
    }
    const stored = file?.createReadStream({ start: 0 }) ?? Readable.from(held);
    stored.on('error', () => {}).once('close', giveBack);
    exchange.onEnd(() => stored.destroy());
    return { body: sourceOf(stored, 'INTERNAL'), lengthBytes };
  } catch (error) {
    giveBack();
    throw error;
  }
}

function takeRoom({ maxBytes, space }: SpoolLimits, heldBytes: number, moreBytes: number): void {
  const mostBytes = Math.min(maxBytes, space.maxBytes);
  if (heldBytes + moreBytes > mostBytes) {
    const key = mostBytes === maxBytes ? 'fastcgi.max_spool' : 'limits.spool_size';
    throw new HartapError('BODY_TOO_LARGE', `an upload of unknown length exceeds ${key}, ${mostBytes} bytes`);
  }
  if (!space.take(moreBytes)) {
    const message = `uploads of unknown length together fill limits.spool_size, ${space.maxBytes} bytes`;
    throw new HartapError('QUEUE_FULL', message);
  }
}

/** The file loses its name at once, so not even a crash leaves an upload behind. */
async function openTemporary(exchange: Exchange): Promise<FileHandle> {
  const path = join(tmpdir(), `hartap-upload-${randomUUID()}`);
  const file = await openForTraffic(path, 'wx+', 0o600).catch(async (error: unknown) => {
    await unlink(path).catch(() => {});
    throw error;
  });
  exchange.onEnd(() => void file.close().catch(() => {}));
  await unlink(path);
  return file;
}
