/** A recorded answer against a new one: the status, and as much of the body as the recording can vouch for. */
import { isUtf8 } from 'node:buffer';
import { getHeader, type RawHeaders } from '../core/headers.js';
import { breakageOf } from '../har/failure.js';
import { isOurs, responseBodyOf, undecodedCoding } from '../har/recorded/body.js';
import { valueOf } from '../har/recorded/message.js';
import type { HarEntry } from '../har/types.js';
import { decodeBody, decodeText, MAX_BODY_BYTES } from './decode.js';
import type { JsonPath } from './json-paths.js';
import { commonLength, diffJson, parseJson, showBoth, type Difference } from './json.js';
import { matchesRecorded } from './wildcard.js';

export const MAX_DIFFERENCES = 50;

/** A live answer. */
export interface Reply {
  readonly status: number;
  readonly headers: RawHeaders;
  readonly trailers: RawHeaders;
  readonly body: Buffer;
  /** False if the body was not read to its end. */
  readonly whole: boolean;
}

interface Comparison {
  readonly differences: Difference[];
  /** What could not be compared. */
  readonly notes: string[];
}

export type Ignored = readonly ((path: JsonPath) => boolean)[];

/** Why the bodies cannot be compared, so that there is no need to wait for one that may never end. */
export function whyStatusOnly(entry: HarEntry): string | undefined {
  const { bytes, gap } = responseBodyOf(entry);
  if (entry.response.status <= 0) return 'no answer was recorded';
  if (gap && bytes.length === 0) return 'the body was not recorded';
  if (bytes.length > MAX_BODY_BYTES) return 'the body is too large';
  if (entry._incomplete) return 'the recording stopped before the body ended';
  return breakageOf(entry) ? 'the recorded exchange failed' : undefined;
}

export async function compare(entry: HarEntry, reply: Reply, ignored: Ignored): Promise<Comparison> {
  const { response } = entry;
  const found: Comparison = { differences: [], notes: [] };
  const check = (at: string, recorded: string | undefined, replayed: string | undefined): void => {
    if (recorded !== replayed) found.differences.push({ at, recorded, replayed });
  };
  check('status', response.status > 0 ? String(response.status) : undefined, String(reply.status));

  const reason = whyStatusOnly(entry);
  if (reason) return { ...found, notes: [`only the status was compared: ${reason}`] };
  const grpcStatus = valueOf([...response.headers, ...(response._trailers ?? [])], 'grpc-status');
  if (grpcStatus !== undefined && reply.whole)
    check('grpc-status', grpcStatus, getHeader([...reply.headers, ...reply.trailers], 'grpc-status'));

  for (const difference of await diffBodies(entry, reply, ignored, found.notes)) {
    if (found.differences.length < MAX_DIFFERENCES) found.differences.push(difference);
    else {
      found.notes.push(`only the first ${MAX_DIFFERENCES} differences are shown`);
      break;
    }
  }
  return found;
}

async function diffBodies(
  entry: HarEntry,
  reply: Reply,
  ignored: Ignored,
  notes: string[],
): Promise<Iterable<Difference>> {
  const stored = responseBodyOf(entry);
  const recorded = await decodeBody(stored.bytes, undecodedCoding(entry));
  const replayed = await decodeBody(reply.body, getHeader(reply.headers, 'content-encoding'));
  const whole = stored.gap === undefined;
  if (!whole) notes.push(`the recorded body is truncated: its first ${recorded.length} bytes were compared`);
  if (recorded.equals(whole ? replayed : replayed.subarray(0, recorded.length))) return [];

  if (!isOurs(entry) && isLossyCopy(recorded, replayed)) return [];

  const before = decodeText(recorded, undefined, whole);
  const after = decodeText(replayed, getHeader(reply.headers, 'content-type'), reply.whole);
  if (before === undefined || after === undefined) return diffBytes(recorded, replayed, whole);
  if (!whole && ignored.length > 0 && /^\s*[[{]/.test(before)) {
    notes.splice(-1, 1, 'only the status was compared: --ignore cannot be applied to truncated JSON');
    return [];
  }
  const documents = whole ? [parseJson(before), parseJson(after)] : [undefined];
  if (documents.includes(undefined))
    return matchesRecorded(before, after, whole) ? [] : [diffText(before, after)];
  return diffJson(documents[0], documents[1], (path) => ignored.some((test) => test(path)));
}

/** Of text that is not UTF-8, Chrome stores U+FFFD for each bad byte, and Firefox takes it all for Latin-1. */
function isLossyCopy(recorded: Buffer, replayed: Buffer): boolean {
  return (
    !isUtf8(replayed) && [replayed.toString(), replayed.toString('latin1')].includes(recorded.toString())
  );
}

function diffBytes(recorded: Buffer, replayed: Buffer, whole: boolean): Difference[] {
  if (matchesRecorded(recorded.toString('latin1'), replayed.toString('latin1'), whole)) return [];
  const at = commonLength(recorded, replayed);
  const show = (bytes: Buffer): string =>
    `${bytes.length} bytes, ${at < bytes.length ? `0x${bytes.toString('hex', at, at + 8)}` : 'ending'} at byte ${at}`;
  return [{ at: 'body', recorded: show(recorded), replayed: show(replayed) }];
}

/** The first line that differs other than by a redacted value. */
function diffText(recorded: string, replayed: string): Difference {
  const [before, after] = [recorded.split(/(?<=\n)/), replayed.split(/(?<=\n)/)];
  const found = before.findIndex((line, i) => !matchesRecorded(line, after[i] ?? ''));
  const i = found === -1 ? before.length : found;
  return {
    at: before.length + after.length > 2 ? `body, line ${i + 1}` : 'body',
    ...showBoth(before[i], after[i]),
  };
}
