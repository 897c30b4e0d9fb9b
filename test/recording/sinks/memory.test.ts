import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HarFile } from '../../../src/recording/sinks/har-file.js';
import { scratchDir } from '../../support/scratch.js';

test('a finished file lets go of its write buffer, though the status keeps the file', async () => {
  setFlagsFromString('--expose-gc');
  const allocate = Buffer.allocUnsafe;
  const large = [];
  const spy = vi.spyOn(Buffer, 'allocUnsafe').mockImplementation((size) => {
    const bytes = allocate(size);
    if (size >= 1024 * 1024) large.push(new WeakRef(bytes));
    return bytes;
  });
  onTestFinished(() => spy.mockRestore());
  const file = await HarFile.create(scratchDir(), Date.now(), '{"log":{"entries":[');
  await file.append(['{}'], 0);
  await file.close(0);
  spy.mockClear();
  await nextTurn();
  runInNewContext('gc')();
  expect(large.map((bytes) => bytes.deref()?.length)).toEqual([undefined]);
  expect(file.entries).toBe(1);
});
