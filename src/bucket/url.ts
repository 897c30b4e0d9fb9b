/** `s3://BUCKET/KEY`. As in AWS's own tools, the key stands as it is: nothing in it is escaped. */
import { HartapError, printable } from '../core/errors.js';

export interface BucketPath {
  readonly name: string;
  /** An object's key, or the beginning of some. It may be empty. */
  readonly key: string;
}

export function isBucketUrl(text: string): boolean {
  return /^s3:\/\//i.test(text);
}

/** Old buckets, and those of other stores, may have names that AWS no longer gives out. */
export function parseBucketUrl(text: string): BucketPath {
  const [, name, key = ''] = /^s3:\/\/([\w.-]{1,255})(?:\/(.*))?$/is.exec(text) ?? [];
  if (name !== undefined) return { name, key };
  // The message must not repeat a secret key.
  const what = text.includes('@') ? 'a URL with credentials' : `"${printable(text)}"`;
  throw new HartapError('USAGE', `${what} is not a bucket's URL; write it like s3://name/prefix`);
}

export function bucketUrl({ name, key }: BucketPath): string {
  return `s3://${name}/${key}`;
}

/** As the beginning of the keys below it. */
export function asFolder(key: string): string {
  return key === '' || key.endsWith('/') ? key : `${key}/`;
}
