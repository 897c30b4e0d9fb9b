/** What every write carries, and what its answer must. */
import { hash } from 'node:crypto';
import { BucketError, NOT_S3 } from './failures.js';

export type Condition = { readonly IfMatch: string } | { readonly IfNoneMatch: string };

/** Makes a write that succeeds only over the version with this ETag, or without one only as the first. */
export async function onlyOver<T>(
  etag: string | undefined,
  write: (condition: Condition) => Promise<T>,
): Promise<T> {
  if (etag === undefined) return write({ IfNoneMatch: '*' });
  try {
    return await write({ IfMatch: etag });
  } catch (error) {
    if (!(error instanceof BucketError) || error.status !== 412 || !etag.startsWith('"')) throw error;
    // Some versions of Ceph's gateway compare the quotes too, with an ETag that they keep without them.
    return write({ IfMatch: etag.slice(1, -1) }).catch(() => Promise.reject(error));
  }
}

/** S3 refuses a body that does not match its sum. A bucket with Object Lock refuses one that has no sum. */
export function checkedBody(body: Buffer): { Body: Buffer; ContentMD5: string } {
  return { Body: body, ContentMD5: hash('md5', body, 'base64') };
}

/** For the answer to a write. A web server at the endpoint may say 200 to anything, and store nothing. */
export function checkStored({ ETag }: { readonly ETag?: string }): void {
  if (!ETag) throw new Error(NOT_S3);
}
