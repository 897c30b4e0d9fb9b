import * as z from 'zod';
import { asFolder, parseBucketUrl, type BucketPath } from '../../bucket/url.js';
import { quoted, refuse } from '../values.js';
import { scalar } from './fields.js';

/** Of a key's 1,024 bytes, the rest is for the names below the prefix. */
const MAX_PREFIX_BYTES = 512;

function parsePlace(text: string): BucketPath {
  const { name, key } = parseBucketUrl(text.trim());
  const prefix = asFolder(key);
  // Some stores and proxies resolve these as in a path, and others do not.
  if (/(?:^|\/)\.{0,2}\/|\p{Cc}/u.test(prefix))
    refuse(`the prefix ${quoted(key)} has a control character, or a segment that is empty, "." or ".."`);
  if (prefix.includes('?')) refuse('the URL takes no query; give endpoint and region as keys beside url');
  if (Buffer.byteLength(prefix) > MAX_PREFIX_BYTES)
    refuse(`the prefix is over ${MAX_PREFIX_BYTES} bytes long`);
  return { name, key: prefix };
}

function parseEndpoint(value: string): string {
  const text = value.trim();
  // The message must not repeat a password.
  if (text.includes('@'))
    refuse('an endpoint takes no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY');
  if (/^https?:\/\/[^/?#\s][^?#\s]*$/i.test(text) && URL.canParse(text))
    return new URL(text).href.replace(/\/$/, '');
  refuse(`${quoted(text)} is not an endpoint; write it like https://s3.example.com or http://127.0.0.1:8333`);
}

function parseRegion(value: string): string {
  const text = value.trim();
  return /^[a-z\d][a-z\d-]{0,62}$/i.test(text)
    ? text
    : refuse(`${quoted(text)} is not a region, such as us-east-1`);
}

const url = scalar('a URL such as s3://name/prefix', parsePlace);

export const bucket = z.strictObject({
  url: url.describe('The bucket, and a prefix that these replicas alone share: s3://name/prefix.'),
  endpoint: scalar('a URL', parseEndpoint)
    .optional()
    .describe('Of a store other than AWS. By default from AWS_ENDPOINT_URL.'),
  region: scalar('a region', parseRegion)
    .optional()
    .describe('By default from AWS_REGION, or else us-east-1.'),
});

export const urlAlone = url.transform((place): z.output<typeof bucket> => ({ url: place }));
