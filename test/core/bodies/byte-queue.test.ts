import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteQueue } from '../../../src/core/bodies/byte-queue.js';
import { holds } from '../../support/properties.js';

const NOISE = createHash('shake256', { outputLength: 1 << 20 })
  .update('')
  .digest();
const sizes = fc.oneof(fc.nat(20), fc.nat(20_000), fc.constantFrom(4095, 4096, 16_384));
const steps = fc.array(fc.tuple(fc.constantFrom('own', 'view', 'shift', 'shift', 'peek'), sizes), {
  minLength: 1,
  maxLength: 40,
  size: 'max',
});

test('bytes leave as they came, and what has left is never overwritten', () => {
  holds(
    fc.property(steps, (script) => {
      const [queue, taken] = [new ByteQueue(), []];
      let [from, to] = [0, 0];
      for (const [step, size] of script) {
        if (step === 'peek') expect(Buffer.concat(queue.peek()).equals(NOISE.subarray(from, to))).toBe(true);
        else if (step !== 'shift') {
          const view = NOISE.subarray(to, (to += size));
          queue.push(step === 'own' ? Buffer.from(view) : view);
        } else if (from < to) {
          const chunk = queue.shift(size + 1);
          expect(chunk.length).toBeGreaterThan(0);
          expect(chunk.length).toBeLessThanOrEqual(size + 1);
          taken.push(chunk);
          from += chunk.length;
        }
        expect(queue.length).toBe(to - from);
      }
      while (queue.length > 0) taken.push(queue.shift());
      expect(Buffer.concat(taken).equals(NOISE.subarray(0, to))).toBe(true);
    }),
    150,
  );
});

test('the memory that it holds follows from its length, however large the reads that its chunks came from', () => {
  holds(
    fc.property(fc.array(sizes, { maxLength: 60, size: 'max' }), (lengths) => {
      const queue = new ByteQueue();
      for (const length of lengths) queue.push(Buffer.allocUnsafeSlow(65_536).subarray(0, length));
      const memories = [...new Set(queue.peek().map(({ buffer }) => buffer))];
      const heldBytes = memories.reduce((bytes, { byteLength }) => bytes + byteLength, 0);
      expect(heldBytes).toBeLessThanOrEqual(3 * queue.length + 16_384 + 2 * Buffer.poolSize);
    }),
    100,
  );
});

test('single bytes are gathered into few chunks', () => {
  const queue = new ByteQueue();
  for (let i = 0; i < 50_000; i++) queue.push(NOISE.subarray(i, i + 1));
  expect(queue.peek().length).toBeLessThan(25);
});

test('a large chunk is not copied', () => {
  const queue = new ByteQueue();
  queue.push(NOISE);
  expect(queue.shift().buffer).toBe(NOISE.buffer);
});
