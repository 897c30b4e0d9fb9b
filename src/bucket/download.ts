/** An object's bytes as they come. They are all of one version of it, to its end, or else there is a BucketError. */
import { addAbortSignal, type Readable } from 'node:stream';
import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { delay, settlesWithin } from '../core/bounded-waits.js';
import { messageOf } from '../core/errors.js';
import type { Bucket, Listed } from './bucket.js';
import { BucketError } from './failures.js';

const SILENCE_MS = 20_000;
const MAX_RESUMES = 3;
const PAUSE_MS = 200;
/** A connection that brought this much has worked, so the count begins anew. A server hangs up on a slow reader. */
const HEADWAY_BYTES = 1024 * 1024;
const REPLACED = 'it was replaced while it was being read; run the command again';

export async function* download(
  bucket: Bucket,
  { key, bytes: listedBytes }: Pick<Listed, 'key' | 'bytes'>,
  signal: AbortSignal,
  silenceMs = SILENCE_MS,
): AsyncGenerator<Buffer, void> {
  const failure = (why: string): BucketError => new BucketError(`read ${bucket.url(key)}`, why);
  const get = (rest?: { Range: string; IfMatch: string }): Promise<GetObjectCommandOutput> =>
    bucket.call('read', key, (s3, { abortSignal }) =>
      s3.getObject(
        { Bucket: bucket.name, Key: key, ...rest },
        { abortSignal: AbortSignal.any([abortSignal, signal]) },
      ),
    );

  let answer = await get();
  const { ETag: etag, ContentLength: size = listedBytes } = answer;
  try {
    for (let [at, resumes] = [0, 0]; ; resumes++) {
      const from = at;
      let why = 'the answer ended early';
      try {
        for await (const chunk of chunksOf(addAbortSignal(signal, answer.Body as Readable), silenceMs)) {
          at += chunk.length;
          yield chunk;
        }
        if (at >= size) return;
      } catch (error) {
        signal.throwIfAborted();
        if (at === size) return;
        why = messageOf(error);
      }
      if (at - from >= HEADWAY_BYTES) resumes = 0;
      if (etag === undefined || resumes === MAX_RESUMES)
        throw failure(`the download broke off at byte ${at} of ${size}: ${why}`);

      await delay(PAUSE_MS * resumes, signal);
      answer = await get({ Range: `bytes=${at}-`, IfMatch: etag }).catch((error: unknown) => {
        throw error instanceof BucketError && error.status === 412 ? failure(REPLACED) : error;
      });
      // HTTP lets a server ignore a range, and not every store heeds the condition.
      if (answer.ETag !== etag) throw failure(REPLACED);
      if (at > 0 && !answer.ContentRange?.startsWith(`bytes ${at}-`))
        throw failure(`the download broke off at byte ${at} of ${size}, and the server cannot resume it`);
    }
  } finally {
    (answer.Body as Readable).destroy();
  }
}

/** Only the time in which a chunk is awaited counts as silence. */
async function* chunksOf(body: Readable, silenceMs: number): AsyncGenerator<Buffer, void> {
  const chunks = body[Symbol.asyncIterator]() as AsyncIterator<Buffer, void>;
  try {
    for (;;) {
      const coming = chunks.next();
      if (!(await settlesWithin(coming, silenceMs))) throw new Error(`nothing came for ${silenceMs / 1000}s`);
      const next = await coming;
      if (next.done) return;
      yield next.value;
    }
  } finally {
    body.destroy();
  }
}
