import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { harHead, headText, separator, tailText } from '../../../src/har/file/layout.js';
import { repairTornEnd } from '../../../src/har/file/torn-end.js';
import { scratchDir } from '../../support/scratch.js';

const lines = (...ids) =>
  ids
    .map((id) => `${separator(id)}{"startedDateTime":"2026-03-01T09:30:12.502Z","request":{"é":${id}}}`)
    .join('');

test.for([
  [[], [0, 1], tailText({ dropped: 0 })],
  [[0], [1, 2], tailText({ dropped: 0 })],
  [[0], [1, 2], tailText({ dropped: 3, unfinished: true, unswept: true })],
  [[0], [1, 2], `${'\n],"_unfinished":true,"_dropped":3}}'.padEnd(51)}\n`],
  [[0], [1, 2], `\n],"_dropped":0}}${' '.repeat(15)}\n`],
])(
  'after %j, a write of %j over %j that is torn at any byte leaves all whole entries',
  async ([old, added, tail]) => {
    const dir = scratchDir();
    const before = Buffer.from(headText(harHead({})) + lines(...old));
    const oldTail = Buffer.from(tail);
    const write = Buffer.from(lines(...added) + tail);
    const tear = async (_, length) => {
      const path = join(dir, `${length}.har`);
      writeFileSync(path, Buffer.concat([before, write.subarray(0, length), oldTail.subarray(length)]));
      const isRepaired = await repairTornEnd(path);
      const whole = added.filter((_, i) => Buffer.byteLength(lines(...added.slice(0, i + 1))) <= length);
      const { entries, _uncounted = false } = JSON.parse(readFileSync(path, 'utf8')).log;
      expect(entries.map(({ request }) => request.é)).toEqual([...old, ...whole]);
      expect(_uncounted).toBe(isRepaired);
    };
    await Promise.all(Array.from({ length: write.length + 1 }, tear));
  },
);

test('a whole file is left alone, and so is one that is beyond this repair', async () => {
  const whole = headText(harHead({})) + lines(0) + tailText({ dropped: 7 });
  const dir = scratchDir({ whole, junk: 'a\nb\nc\nd\ne\nf' });
  expect(await repairTornEnd(join(dir, 'whole'))).toBe(false);
  await expect(repairTornEnd(join(dir, 'junk'))).rejects.toThrow('har repair');
  expect(readFileSync(join(dir, 'whole'), 'utf8')).toBe(whole);
  expect(readFileSync(join(dir, 'junk'), 'utf8')).toBe('a\nb\nc\nd\ne\nf');
});
