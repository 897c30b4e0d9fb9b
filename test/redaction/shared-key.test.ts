import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { hartap, startDaemon } from '../support/daemon.js';
import { scratchDir } from '../support/scratch.js';

const KEY = '0123456789abcdefghijklmnopqrstuv';
const config = {
  listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
  routes: [{ files: { root: '.' } }],
  recording: { redact: { key_file: 'fleet.key', personal: true } },
};

test.for([
  [`${KEY.slice(1)}\n`, /^\S+:1:\d+: recording\.redact\.key_file: .* it has 31 bytes, and needs at least 32/],
  [undefined, /key_file: cannot read .*fleet\.key: no such file/],
])('a key that is short or missing is refused at its place: %#', async ([key, message]) => {
  const cwd = scratchDir({ 'hartap.yaml': JSON.stringify(config), ...(key && { 'fleet.key': key }) });
  for (const command of ['check', 'run']) {
    const { code, stderr } = await hartap([command], { cwd });
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).not.toContain(KEY.slice(1));
  }
});

test.for([
  KEY,
  `${KEY}/Mixed/in/base64`,
  `${KEY.slice(5)}/a=`,
  `${KEY.slice(12)}/MixedBase64`,
  `${KEY}/Line\\n`,
])('a key that stands in the place of its path is not repeated: %#', async (key) => {
  const cwd = scratchDir({ 'hartap.yaml': JSON.stringify(config).replace('fleet.key', key) });
  const { code, stderr } = await hartap(['check'], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining('not the key itself')]);
  expect(stderr).not.toContain(key.slice(0, 16));
});

test('a long name of something that is there gets the true cause', async () => {
  const name = 'a-folder-with-a-name-as-long-as-a-key';
  const cwd = scratchDir({
    'hartap.yaml': JSON.stringify(config).replace('fleet.key', name),
    [`${name}/key`]: KEY,
  });
  expect((await hartap(['check'], { cwd })).stderr).toContain(`${name}: it is a folder`);
});

test('placeholders and pseudonyms are equal under one key and no other, and the key is not served', async () => {
  // Of a key that is no text, a last byte that looks like a line break counts.
  const keys = [KEY, `${KEY}\n`, Buffer.from([...Array(31).fill(0xff), 0x0a])];
  const [first, second, third] = await Promise.all(
    keys.map(async (key) => {
      const daemon = await startDaemon(config, { files: { 'fleet.key': key } });
      const file = await daemon.record(async () => {
        const url = `http://127.0.0.1:${daemon.port}/fleet.key?password=hunter22&email=ada@shop.test`;
        expect((await fetch(url)).status).toBe(404);
      });
      return JSON.parse(readFileSync(file, 'utf8')).log.entries[0].request.queryString.map(
        ({ value }) => value,
      );
    }),
  );
  expect(first).toEqual([expect.stringMatching(/^redacted-/), expect.stringMatching(/^person-/)]);
  expect(second).toEqual(first);
  expect(third.filter((value) => first.includes(value))).toEqual([]);
});
