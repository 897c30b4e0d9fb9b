/** One comparison of a mirror's answers. It is plain data in and out, so that either can cross to another thread. */
import { answerOfReply, type Answer, type Reply } from '../../diff/answer.js';
import { compare } from '../../diff/compare.js';
import { parsePattern } from '../../diff/json-paths.js';

export interface Comparison {
  readonly primary: Reply;
  readonly candidate: Reply;
  readonly baseline: Reply | undefined;
  readonly ignore: readonly string[];
  /** Of each body, once it is decoded. */
  readonly maxBytes: number;
}

export interface Found {
  readonly places: readonly string[];
  readonly notes: readonly string[];
  readonly noise: number;
}

export async function findDifferences({
  primary,
  candidate,
  baseline,
  ignore,
  maxBytes,
}: Comparison): Promise<Found> {
  // A Buffer crosses as a Uint8Array.
  const answerOf = ({ body, ...reply }: Reply): Promise<Answer> =>
    answerOfReply({ ...reply, body: Buffer.from(body.buffer, body.byteOffset, body.length) }, maxBytes);
  const { differences, notes, noise } = compare(await answerOf(primary), await answerOf(candidate), {
    ignored: ignore.map(parsePattern),
    baseline: baseline && (await answerOf(baseline)),
  });
  return { places: differences.map(({ at }) => at), notes, noise };
}
