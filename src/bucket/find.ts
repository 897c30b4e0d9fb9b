/** What a URL names: one object, or a folder of them. */
import type { Bucket, Listed } from './bucket.js';
import { BucketError } from './failures.js';
import { asFolder } from './url.js';

export const MAX_KEYS = 100_000;

export type Found =
  | { readonly kind: 'object'; readonly object: Listed }
  | { readonly kind: 'folder'; readonly objects: readonly Listed[] };

/** The object of exactly this key, or else those below it, at any depth, whose path from there `wanted` takes. */
export async function find(bucket: Bucket, key: string, wanted: (path: string) => boolean): Promise<Found> {
  const folder = asFolder(key);
  const head = key === folder ? undefined : await headOf(bucket, key);
  if (head && !(head instanceof BucketError)) return { kind: 'object', object: head };

  const objects: Listed[] = [];
  for await (const object of bucket.list(folder)) {
    if (!object.key.startsWith(folder) || !wanted(object.key.slice(folder.length))) continue;
    if (objects.push(object) > MAX_KEYS)
      throw new BucketError(
        `list ${bucket.url(folder)}`,
        `it has more than ${MAX_KEYS.toLocaleString('en')} files; name a folder further down`,
      );
  }
  if (objects.length === 0 && head && head.status !== 404) throw head;
  return { kind: 'folder', objects };
}

/**
 * A refusal is given, not thrown. S3 answers 403 for a missing key if the caller may list only some prefixes, and an
 * answer to HEAD has no words, so the listing gets its turn.
 */
async function headOf(bucket: Bucket, key: string): Promise<Listed | BucketError | undefined> {
  try {
    const { ETag, ContentLength, ContentType, LastModified } = await bucket.call('read', key, (s3, options) =>
      s3.headObject({ Bucket: bucket.name, Key: key }, options),
    );
    // Stores that have real folders answer for those too.
    if (ETag === undefined || ContentType?.includes('directory')) return undefined;
    return { key, bytes: ContentLength ?? 0, modifiedMs: LastModified?.getTime() ?? 0 };
  } catch (error) {
    if (error instanceof BucketError && error.status !== undefined && error.status < 500) return error;
    throw error;
  }
}
