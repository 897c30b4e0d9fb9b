import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readLines } from '../../../src/daemon/supervisor/workers/read-lines.js';
import { LogBuffer } from '../../../src/telemetry/log/buffer.js';
import { createLogger, loadPrettifier } from '../../../src/telemetry/log/logger.js';
import { cuts, holds, split } from '../../support/properties.js';

function manualOutput() {
  const writes = [];
  return { writes, write: (text, done) => writes.push({ text, done }), close() {} };
}

test('lines of one turn go out in one write, and later ones wait for it', async () => {
  const output = manualOutput();
  const buffer = new LogBuffer(output);
  buffer.write('a\n');
  buffer.write('b\n');
  await nextTurn();
  buffer.write('c\n');
  await nextTurn();
  expect(output.writes.map(({ text }) => text)).toEqual(['a\nb\n']);
  output.writes[0].done();
  expect(output.writes[1].text).toBe('c\n');
});

test('an output that never drains costs 4 MiB, and the rest is counted', () => {
  const buffer = new LogBuffer(manualOutput());
  const line = `${'x'.repeat(1023)}\n`;
  for (let i = 0; i < 5000; i++) buffer.write(line);
  expect(buffer.dropped).toBe(5000 - 4096);
});

test('a failed write loses its lines only', async () => {
  const output = manualOutput();
  const buffer = new LogBuffer(output);
  buffer.write('a\nb\n');
  await nextTurn();
  buffer.write('c\n');
  output.writes[0].done(new Error('disk full'));
  expect(buffer).toMatchObject({ dropped: 2, dropCause: 'disk full' });
  expect(output.writes[1].text).toBe('c\n');
});

test("a worker's lines arrive whole at any split, and its last half line never does", async () => {
  const lines = fc.array(fc.string({ unit: 'grapheme' }).map((text) => `${text}\n`));
  await holds(
    fc.asyncProperty(lines, cuts, async (written, places) => {
      const pipe = new PassThrough();
      const taken = [];
      readLines(pipe, (text) => taken.push(text));
      for (const part of split(Buffer.from(`${written.join('')}half`), places)) pipe.write(part);
      await new Promise((resolve) => pipe.on('end', resolve).end());
      expect(taken.join('')).toBe(written.join(''));
      expect(taken.every((text) => text.endsWith('\n'))).toBe(true);
    }),
  );
});

test('text from traffic cannot steer a terminal', async () => {
  const pretty = await loadPrettifier(false);
  let shown = '';
  const log = createLogger('info', { write: (line) => (shown += pretty(line)) });
  log.info({ url: '/\u001b[2J\u009b\n' }, 'a\rb');
  expect(shown).toContain('INFO');
  expect(shown).toMatch(/^\P{Cc}+\n$/u);
});
