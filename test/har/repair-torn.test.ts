import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { harHead, headText, separator, tailText } from '../../src/har/layout.js';
import { repairTornEnd } from '../../src/har/repair.js';
import { scratchDir } from '../support/scratch.js';

const lines = (...ids) =>
  ids.map((id) => `${separator(id)}{"request":{"é":${id}},"longer":"than the tail"}`).join('');

test.for([
  [[], [0, 1]],
  [[0], [1, 2]],
])('after %j, a write of %j that is torn at any byte leaves all whole entries', async ([old, added]) => {
  const dir = scratchDir();
  const before = Buffer.from(headText(harHead({})) + lines(...old));
  const oldTail = Buffer.from(tailText(0));
  const write = Buffer.from(lines(...added) + tailText(0));
  const tear = async (_, length) => {
    const path = join(dir, `${length}.har`);
    writeFileSync(path, Buffer.concat([before, write.subarray(0, length), oldTail.subarray(length)]));
    await repairTornEnd(path);
    const whole = added.filter((_, i) => Buffer.byteLength(lines(...added.slice(0, i + 1))) <= length);
    const { entries } = JSON.parse(readFileSync(path, 'utf8')).log;
    expect(entries.map(({ request }) => request.é)).toEqual([...old, ...whole]);
  };
  await Promise.all(Array.from({ length: write.length + 1 }, tear));
});

test('a whole file is left alone, and so is one that is beyond this repair', async () => {
  const whole = headText(harHead({})) + lines(0) + tailText(7);
  const dir = scratchDir({ whole, junk: 'a\nb\nc\nd\ne\nf' });
  expect(await repairTornEnd(join(dir, 'whole'))).toBe(false);
  await expect(repairTornEnd(join(dir, 'junk'))).rejects.toThrow('har repair');
  expect(readFileSync(join(dir, 'whole'), 'utf8')).toBe(whole);
  expect(readFileSync(join(dir, 'junk'), 'utf8')).toBe('a\nb\nc\nd\ne\nf');
});
