import fc from 'fast-check';
import { expect, test } from 'vitest';
import { flushAfterReads } from '../../../src/core/output/after-reads.js';
import { Output } from '../../../src/core/output/output.js';
import { holds } from '../../support/properties.js';

test('outputs that share their blocks each give back just what they were given', () => {
  const step = fc.tuple(
    fc.nat(2),
    fc.constantFrom('text', 'bytes', 'take'),
    fc.constantFrom(0, 1, 33, 2047, 5000, 70_000),
  );
  holds(
    fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
      const outputs = [0, 1, 2].map(() => ({ output: new Output(), given: '' }));
      steps.forEach(([which, action, length], i) => {
        const each = outputs[which];
        const text = String.fromCharCode(200 + i).repeat(length);
        if (action === 'take') expect(each.output.take().toString('latin1') === each.given).toBe(true);
        else if (action === 'text') each.output.addText(text);
        else each.output.addBytes(Buffer.from(text, 'latin1'));
        each.given = action === 'take' ? '' : each.given + text;
      });
    }),
  );
});

test('a writer that asks again while it is flushed waits for the next turn', async () => {
  let calls = 0;
  const writer = { afterReads: () => ++calls === 1 && flushAfterReads(writer) };
  flushAfterReads(writer);
  for (const expected of [0, 1, 2, 2]) {
    expect(calls).toBe(expected);
    await new Promise(setImmediate);
  }
});
