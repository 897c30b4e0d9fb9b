// `har audit`, and the `har redact` that it points to.
import { readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { splitAtPlaceholders } from '../../../src/har/placeholder.js';
import { entriesIn, entry, harFile, harOf, jsonLines } from '../../har/samples.js';
import { hartap } from '../../support/daemon.js';
import { scratchDir } from '../../support/scratch.js';

const har = (...args) => hartap(['har', ...args]);
const masked = (text) => splitAtPlaceholders(text).join('***');
const [A, B, C] = ['Zk3fQ9xT2mLp7VwB4nRc8HdY', 'p7Hq2WvX9cKd4TzM6bNr3GsF', 'u8Jd5RkP2xWq7MzC4vTb9LhN'];

const ordinary = [
  entry('GET /assets/app-B4x9kQ2mTz.js', {
    answerHeaders: ['ETag: "5d41402abc4b2a76b9719d911017c592"'],
    _client: '127.0.0.1:5000',
    _frameref: 'frame@626795328ac7f83dc50186b14d093cbe',
  }),
  entry('GET /orders/6f1c2a9e-77b0-4c1d-9a55-0d3e8b7c4f21', {
    body: { id: A, commit: 'a1'.repeat(20), next_cursor: B, icon: `data:image/png;base64,${C}${A}` },
  }),
  entry('GET /logo.png', { body: Buffer.from('\x89PNG\r\n\x1a\n\0\0', 'latin1') }),
];

test('an ordinary file is clean, and says what was not read', async () => {
  const { code, stdout } = await har('audit', dirname(harFile(ordinary)));
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^3 entries: nothing.*\nNot read: 1 body/)]);
});

test('each doubt has its entry, its place and a flag that removes it, and no whole value', async () => {
  const file = harFile([
    entry('GET /', {
      body: { contact: 'testa@mail.test', phone: '+49 30 9018207' },
      _client: '203.0.113.7:81',
    }),
    entry('GET /data', { body: Buffer.from([8, 1, 0xff]), content: { mimeType: 'application/x-protobuf' } }),
    entry('GET /', { headers: [`X-Shop: ${A}`], body: { widget: B, 'a\x1b[2J': `see ${C}` } }),
    entry('GET /?password=sesame', { body: { widget: B } }),
  ]);
  const [text, json] = await Promise.all([har('audit', file), har('audit', file, '--json')]);
  const doubts = jsonLines(json.stdout);
  expect(doubts.map((each) => [each.entry, each.entries, each.kind, each.place, each.flag])).toEqual([
    [4, 1, 'secret', 'request field password', ''],
    [3, 1, 'random', 'request header X-Shop', '--header X-Shop'],
    [3, 2, 'random', 'response field widget', '--field widget'],
    [3, 1, 'random', 'response text', '--random'],
    [2, 1, 'unread', 'response body', '--drop-unread'],
    [1, 1, 'personal', 'response e-mail address', '--personal'],
    [1, 1, 'personal', 'response field phone', '--personal'],
    [1, 1, 'personal', 'request client address', '--personal'],
  ]);
  expect([text.code, json.code, text.stdout]).toEqual([
    1,
    1,
    expect.stringMatching(/#3 \+1 +random +response field widget/),
  ]);
  for (const value of [A, B, C, 'sesame', 'testa@', '9018207', '203.0.113.7'])
    expect(text.stdout + json.stdout).not.toContain(value);

  const out = join(dirname(file), 'safe.har');
  await har('redact', file, '--out', out, ...doubts.flatMap(({ flag }) => flag.split(' ').filter(Boolean)));
  expect(await har('audit', out)).toMatchObject({ code: 0 });
});

test('a file that was not swept is not called clean', async () => {
  const { code, stdout } = await har(
    'audit',
    harFile(JSON.stringify(harOf([], { _secretsOverflowed: true }))),
  );
  expect([code, stdout]).toEqual([1, expect.stringContaining('overflowed')]);
});

test("har redact sweeps earlier entries and pages, reads other tools' bodies, and warns of what it cannot read", async () => {
  const json = '{"user":"ann","password":"sesame"}';
  const zipped = gzipSync(json);
  const chunks = (encoding) =>
    JSON.stringify([zipped.subarray(0, 7), zipped.subarray(7)].map((each) => each.toString(encoding)));
  const stored = (content, coding) =>
    entry('GET /', { content, answerHeaders: coding ? [`Content-Encoding: ${coding}`] : [] });
  const entries = [
    stored({ text: zipped.toString('base64'), encoding: 'base64' }, 'gzip'),
    stored({ text: brotliCompressSync(json).toString('base64'), encoding: 'base64' }, 'br'),
    stored({ text: chunks('base64'), encoding: 'base64' }, 'gzip'),
    stored({ text: chunks('hex'), _isBinary: true }, 'gzip'),
    stored({ _file: 'body.json' }),
    stored({ _file: '../outside.json' }),
    stored({ _file: 'link.json' }),
    stored({ text: 'CAH/', encoding: 'base64', mimeType: 'application/x-protobuf' }),
    entry(`GET /${A}`),
    {
      request: { url: '/', headers: { 'X-Api-Key': A } },
      response: { headers: [{ name: 'set-cookie', value: ['a=1', 'b=sesame2'] }] },
    },
  ];
  const pages = [{ id: 'p', title: `https://api.test/${A}` }];
  const dir = scratchDir({
    'in/a.har': JSON.stringify(harOf(entries, { pages })),
    'in/body.json': json,
    'outside.json': 'private',
  });
  symlinkSync(join(dir, 'outside.json'), join(dir, 'in/link.json'));
  const out = join(dir, 'out.har');
  const { stderr } = await har('redact', join(dir, 'in/a.har'), '--out', out);

  const texts = (await entriesIn(out))
    .slice(0, 8)
    .map(({ response }) => response.content.text && masked(response.content.text));
  expect(texts).toEqual([...Array(5).fill('{"user":"ann","password":"***"}'), undefined, undefined, 'CAH/']);
  expect(readFileSync(out, 'utf8')).not.toMatch(new RegExp(`${A}|sesame|private|"_file"`));
  expect(stderr.trimEnd().split('\n')).toEqual([
    expect.stringMatching(/entry 6: .*outside.*left out/),
    expect.stringMatching(/entry 7: .*outside.*left out/),
    expect.stringMatching(/entry 8: .*protobuf.*may hold secrets/),
  ]);
});

test('an archive within an upload is not passed off as clean', async () => {
  const part = 'Content-Disposition: form-data; name="f"; filename="a.zip"\r\nContent-Type: application/zip';
  const send = Buffer.from(`--b\r\n${part}\r\n\r\nPK\x03\x04\xff\r\n--b--`, 'latin1');
  const file = harFile([
    entry('POST /', { send, postData: { mimeType: 'multipart/form-data; boundary=b' } }),
  ]);
  expect(jsonLines((await har('audit', file, '--json')).stdout)).toMatchObject([
    { kind: 'unread', preview: 'application/zip' },
  ]);
});
