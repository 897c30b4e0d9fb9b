/** Holds an upload of unknown length until it has ended, because CGI must state the length before the body. */
import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { HartapError } from '../errors.js';
import type { BodySource, Exchange } from '../exchange.js';
import { sinkOf, sourceOf } from '../streams.js';

/** The most of one upload that stays in memory. */
const MEMORY_BYTES = 64 * 1024;

export interface Spooled {
  readonly body: BodySource;
  readonly lengthBytes: number;
}

/** Rejects with BODY_TOO_LARGE above `maxBytes`. Whatever it holds is let go when the exchange ends. */
export async function spool(exchange: Exchange, body: BodySource, maxBytes: number): Promise<Spooled> {
  // Its errors reach the loop below. This listener is for one that comes after the loop was left.
  const upload = new PassThrough().on('error', () => {});
  exchange.onEnd(() => upload.destroy(exchange.error));
  body.pipe(sinkOf(upload));

  let lengthBytes = 0;
  const held: Buffer[] = [];
  let file: FileHandle | undefined;
  for await (const chunk of upload as AsyncIterable<Buffer>) {
    lengthBytes += chunk.length;
    if (lengthBytes > maxBytes) {
      throw new HartapError(
        'BODY_TOO_LARGE',
        `an upload of unknown length exceeds max_spool, ${maxBytes} bytes`,
      );
    }
    held.push(chunk);
    if (lengthBytes <= MEMORY_BYTES) continue;
    file ??= await openTemporary(exchange);
    await file.appendFile(Buffer.concat(held.splice(0)));
  }
  const stored = file?.createReadStream({ start: 0 }) ?? Readable.from(held);
  stored.on('error', () => {});
  exchange.onEnd(() => stored.destroy());
  return { body: sourceOf(stored, 'INTERNAL'), lengthBytes };
}

/** The file loses its name at once, so not even a crash leaves an upload behind. */
async function openTemporary(exchange: Exchange): Promise<FileHandle> {
  const path = join(tmpdir(), `hartap-upload-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  exchange.onEnd(() => void file.close().catch(() => {}));
  await unlink(path);
  return file;
}
