import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BodyQueue } from '../../../src/core/bodies/body-queue.js';
import { holds } from '../../support/properties.js';

const TRAILERS = ['a', 'b'];
const BYTES = Buffer.from(Array.from({ length: 200_000 }, (_, i) => i % 251));
const steps = fc.array(
  fc.tuple(
    fc.constantFrom('push', 'push', 'push', 'push', 'pipe', 'drain', 'drain', 'end'),
    fc.constantFrom(1, 9, 5000),
  ),
  { maxLength: 30, size: 'max' },
);
/** What the reader does at each write, over and over. */
const moods = fc.array(
  fc.constantFrom('room', 'room', 'room', 'full', 'full', 'full', 'discard', 'discard, full'),
  {
    minLength: 1,
    maxLength: 5,
  },
);

test('a reader gets the bytes in order and only when it has room, then the end; each byte is reported once', () => {
  const property = (script, answers, discardAt) => {
    const [chunks, ends] = [[], []];
    let [pushed, written, reported] = [0, 0, 0];
    let [isPiped, hasEnded, isDiscarded, isFull] = [false, false, false, false];
    let resume;
    const queue = new BodyQueue((bytes) => (reported += bytes));
    const sink = {
      write(chunk) {
        expect([isFull, isDiscarded, ends.length]).toEqual([false, false, 0]);
        const answer = answers[chunks.push(chunk) % answers.length];
        written += chunk.length;
        if (answer.includes('discard')) actions.discard();
        return !(isFull = answer.includes('full'));
      },
      whenDrained(waiter) {
        expect(resume).toBeUndefined();
        resume = waiter;
      },
      end(trailers) {
        expect([isDiscarded, written]).toEqual([false, pushed]);
        ends.push(trailers);
      },
    };
    const actions = {
      push: (size) => hasEnded || queue.push(Buffer.from(BYTES.subarray(pushed, (pushed += size)))),
      pipe() {
        if (isPiped) return;
        isPiped = true;
        queue.pipe(sink);
      },
      end() {
        if (hasEnded) return;
        hasEnded = true;
        queue.end(TRAILERS);
      },
      drain() {
        const waiter = resume;
        [resume, isFull] = [undefined, false];
        waiter?.();
      },
      discard() {
        isDiscarded = true;
        queue.discard();
      },
    };
    const rest = [['pipe'], ['end'], ...script.map(() => ['drain'])];
    for (const [i, [step, size]] of [...script, ...rest].entries()) {
      if (i === discardAt) actions.discard();
      actions[step](size);
      expect(reported).toBe(isDiscarded ? pushed : written);
      if (isDiscarded || !isPiped) continue;
      if (!isFull) expect(written).toBe(pushed);
      expect(ends).toEqual(hasEnded && written === pushed ? [TRAILERS] : []);
    }
    expect(Buffer.concat(chunks).equals(BYTES.subarray(0, written))).toBe(true);
    expect(reported).toBe(pushed);
  };
  holds(fc.property(steps, moods, fc.option(fc.nat(30), { freq: 2 }), property), 150);
});
