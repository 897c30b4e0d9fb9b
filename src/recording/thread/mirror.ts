/** Makes `_mirror` of a record. It has only the places of the differences; their values are taken after redaction. */
import { decodeBody } from '../../har/from-wire/bodies.js';
import { toHeaders } from '../../har/from-wire/fields.js';
import type { HarCopy, HarMirror } from '../../har/types.js';
import type { CopyFacts, MirrorFacts } from '../link/mirror-report.js';
import { toResponse } from './response.js';

export async function toMirror(
  { upstream, verdict, copies }: MirrorFacts,
  bodies: readonly Buffer[],
  startedAt: number,
  maxBytes: number,
): Promise<HarMirror> {
  const { result = 'pending', reason, places = [], notes, noise } = verdict ?? {};
  const [candidate, baseline] = await Promise.all(
    copies.map((copy, i) => toCopy(copy, bodies[i]!, startedAt, maxBytes)),
  );
  const mirror: HarMirror = { result, upstream, differences: places.map((at) => ({ at })), ...candidate };
  if (reason) mirror.reason = reason;
  if (noise) mirror.noise = noise;
  if (notes?.length) mirror.notes = [...notes];
  if (baseline) mirror.baseline = baseline;
  return mirror;
}

async function toCopy(
  facts: CopyFacts,
  bytes: Buffer,
  startedAt: number,
  maxBytes: number,
): Promise<HarCopy> {
  const { upstream, ms, error, answer } = facts;
  const copy: HarCopy = { upstream, time: Math.round(ms * 1000) / 1000 };
  if (error) copy.error = error;
  if (!answer) return copy;
  const headers = toHeaders(answer.headers);
  const body = await decodeBody(
    { bytes, cut: !answer.whole || bytes.length < answer.bytes },
    headers,
    maxBytes,
  );
  const response = toResponse({ ...answer, response: answer, arrivals: undefined }, headers, body, startedAt);
  // Its hop-by-hop fields are gone, so the size of its head is not known.
  return { ...copy, response: { ...response, headersSize: -1 } };
}
