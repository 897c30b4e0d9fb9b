/** An answer as it is compared, whether it comes from a file or from a server. */
import { getHeader, type RawHeaders } from '../core/headers.js';
import { breakageOf } from '../har/failure.js';
import { isOurs, responseBodyOf, undecodedCoding } from '../har/recorded/body.js';
import { valueOf } from '../har/recorded/message.js';
import type { HarEntry } from '../har/types.js';
import { decodeBody, MAX_BODY_BYTES } from './decode.js';

/** A live answer. */
export interface Reply {
  readonly status: number;
  readonly headers: RawHeaders;
  readonly trailers: RawHeaders;
  readonly body: Buffer;
  /** False if the body was not read to its end. */
  readonly whole: boolean;
}

export interface Answer {
  /** 0 or less if none came. */
  readonly status: number;
  readonly grpcStatus: string | undefined;
  readonly location: string | undefined;
  readonly contentType: string | undefined;
  /** Free of content codings. */
  readonly body: Buffer;
  /** False if `body` is only a beginning. */
  readonly whole: boolean;
  /** Why nothing can be said of the body. */
  readonly unknown: string | undefined;
  /** Its recorder may have replaced bytes that are not UTF-8. */
  readonly isLossy: boolean;
  /** It was redacted before it got here, so each of its placeholders may stand for anything. */
  readonly isStored: boolean;
  /** Why it broke off, if it did. */
  readonly breakage?: string;
  readonly aliases?: readonly Alias[];
}

/** A value of the answer that another is compared to, and the one that has its role in that other. */
export interface Alias {
  readonly from: string;
  readonly to: string;
  /** For a value as common as `1`: it is meant only as an id, or after this word. */
  readonly noun?: string;
}

/** Why an entry's body cannot be compared, so that there is no need to wait for one that may never end. */
export function whyStatusOnly(
  entry: HarEntry,
  { bytes, gap, why } = responseBodyOf(entry),
): string | undefined {
  if (entry.response.status <= 0) return 'no answer was recorded';
  if (gap && bytes.length === 0) return `the body was not recorded${why ? `: ${why}` : ''}`;
  if (bytes.length > MAX_BODY_BYTES) return 'the body is too large';
  if (entry._incomplete) return 'the recording stopped before the body ended';
  return breakageOf(entry) ? 'the recorded exchange failed' : undefined;
}

/** `maxBytes` bounds the decoded body. */
export async function answerOfEntry(entry: HarEntry, maxBytes = MAX_BODY_BYTES): Promise<Answer> {
  const { status, headers, content, _trailers = [] } = entry.response;
  const stored = responseBodyOf(entry);
  const { bytes, cut } = await decodeBody(stored.bytes, undecodedCoding(entry), maxBytes);
  return {
    status,
    grpcStatus: valueOf(headers, 'grpc-status') ?? valueOf(_trailers, 'grpc-status'),
    location: valueOf(headers, 'location'),
    contentType: valueOf(headers, 'content-type') ?? content.mimeType,
    body: bytes,
    whole: stored.gap === undefined && !cut,
    unknown: whyStatusOnly(entry, stored),
    breakage: breakageOf(entry),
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
