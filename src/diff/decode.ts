/** Answers with their bodies as a recorder would have stored them. That takes zlib, so `compare` does not import it. */
import { getHeader, tokensOf } from '../core/headers.js';
import { badEndOf } from '../har/failure.js';
import { isOurs, responseBodyOf, undecodedCoding } from '../har/recorded/body.js';
import type { HarEntry } from '../har/types.js';
import { decodeContent } from '../wire/content-coding.js';
import { MAX_BODY_BYTES, storedAnswerOf, whyStatusOnly, type Answer, type Reply } from './answer.js';

/** The codings that replay may ask for. */
export const CODINGS: readonly string[] = ['gzip', 'x-gzip', 'deflate', 'br', 'identity'];

/** A body that does not decode is given as it is, and a cut one as far as it goes. */
async function decodeBody(
  body: Uint8Array,
  contentEncoding: string | undefined,
  maxBytes: number,
): Promise<{ readonly bytes: Buffer; readonly cut: boolean }> {
  const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  const codings = tokensOf(contentEncoding ?? '').filter((coding) => coding !== 'identity');
  return (codings.length > 0 && (await decodeContent(bytes, codings, maxBytes))) || { bytes, cut: false };
}

/** `maxBytes` bounds the decoded body. */
export async function answerOfEntry(entry: HarEntry, maxBytes = MAX_BODY_BYTES): Promise<Answer> {
  const stored = responseBodyOf(entry);
  const { bytes, cut } = await decodeBody(stored.bytes, undecodedCoding(entry), maxBytes);
  return {
    ...storedAnswerOf(entry, stored),
    body: bytes,
    whole: stored.gap === undefined && !cut,
    unknown: whyStatusOnly(entry, stored),
    breakage: badEndOf(entry),
    isLossy: !isOurs(entry),
    isStored: true,
  };
}

export async function answerOfReply(reply: Reply, maxBytes = MAX_BODY_BYTES): Promise<Answer> {
  const { status, headers, trailers } = reply;
  const { bytes, cut } = await decodeBody(reply.body, getHeader(headers, 'content-encoding'), maxBytes);
  return {
    status,
    grpcStatus: getHeader(headers, 'grpc-status') ?? getHeader(trailers, 'grpc-status'),
    location: getHeader(headers, 'location'),
    contentType: getHeader(headers, 'content-type'),
    body: bytes,
    whole: reply.whole && !cut,
    unknown: undefined,
    isLossy: false,
    isStored: false,
  };
}
