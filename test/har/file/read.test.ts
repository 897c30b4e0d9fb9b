import { appendFileSync, truncateSync } from 'node:fs';
import { deflateSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readHar } from '../../../src/har/file/read.js';
import { entriesIn, entry, harFile, harOf } from '../samples.js';

const entries = [entry('GET /é', { body: '😀 "quoted" \\' }), entry('POST /b', { send: 'x' })];
const pretty = JSON.stringify(harOf(entries), null, 2);
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.for([
  ['on one line', JSON.stringify(harOf(entries))],
  ['pretty-printed with CRLF', `${pretty}\n`.replaceAll('\n', '\r\n')],
  ['with a byte order mark', `\ufeff${pretty}`],
  ['in UTF-16LE', utf16(`\ufeff${pretty}`)],
  ['in UTF-16BE', utf16(`\ufeff${pretty}`).swap16()],
  ['in UTF-16 without a mark', utf16(pretty)],
  ['gzipped', gzipSync(pretty)],
  ["compressed as mitmproxy's .zhar", deflateSync(pretty, { level: 9 })],
  ['gzipped UTF-16', gzipSync(utf16(`\ufeff${pretty}`))],
])('reads a file %s', async ([, content]) => {
  expect(await entriesIn(harFile(content))).toEqual(entries);
});

test('fills in what is missing, and mends types', async () => {
  const sparse = {
    request: { url: 'http://a.test/', headers: { Accept: ['a', 'b'] }, postData: null },
    response: { status: '404', content: null },
    timings: { wait: 7, dns: null, connect: 3, ssl: 2 },
  };
  const [read] = await entriesIn(harFile([sparse]));
  expect(read).toMatchObject({
    time: 10,
    request: { method: 'GET', headers: ['a', 'b'].map((value) => ({ name: 'Accept', value })), cookies: [] },
    response: { status: 404, headers: [], content: { size: -1, mimeType: '' } },
  });
  expect(read.request).not.toHaveProperty('postData');
  expect(await entriesIn(harFile([{ request: { url: '/' }, time: null }]))).toMatchObject([{ time: -1 }]);
});

test("drops the empty date of Safari's session cookies, which is no date", async () => {
  const cookies = [{ name: 'a', value: '1', expires: '' }];
  const [read] = await entriesIn(harFile([{ request: { url: '/' }, response: { cookies } }]));
  expect(read.response.cookies).toEqual([{ name: 'a', value: '1' }]);
});

test.for([
  ['', /the file is empty/],
  ['<!doctype html>', /not a HAR file.*line 1, column 1/],
  ['[1]', /not a HAR file/],
  ['{"name":"package"}', /no list at log\.entries/],
  ['{"log":{"entries":[\n{"id":1}]}}', /expected an entry.*line 2, column 1/],
  [
    '{"log":{"entries":[\n{"request":{"url":"a"}},\n{"request": nope}]}}',
    /not valid JSON \(line 3, column 14, .*in entry 2\)/,
  ],
  [pretty.slice(0, -200), /cut short \(line \d+.*in entry 2\)/],
  [gzipSync(pretty).subarray(0, -30), /cut short/],
  [Buffer.from(JSON.stringify(harOf([entry('GET /é')])), 'latin1'), /neither UTF-8 nor UTF-16.*in entry 1/],
  [`${pretty}\n${pretty}`, /not valid JSON.*after entry 2/],
])('names the fault and its place, and points to repair: %#', async ([content, message]) => {
  const error = await entriesIn(harFile(content)).catch((thrown) => thrown);
  expect(error.code).toBe('BAD_HAR');
  expect(error.message).toMatch(message);
  expect(error.message).toContain('hartap har repair');
});

test('says what to do with a zip archive', async () => {
  await expect(entriesIn(harFile('PK\x03\x04'))).rejects.toThrow(/a zip archive.*unpack/);
});

test('says why a file cannot be opened', async () => {
  await expect(entriesIn('/no/such.har')).rejects.toThrow(
    'cannot read /no/such.har: no such file or directory',
  );
});

test('of a file that grows meanwhile, gives the entries that it had', async () => {
  const many = Array.from({ length: 2000 }, (_, i) => entry(`GET /${i}`));
  const text = JSON.stringify(harOf(many));
  const file = harFile(text);
  let count = 0;
  for await (const { number } of readHar(file)) {
    count = number;
    if (number > 1) continue;
    truncateSync(file, text.length - ']}}'.length);
    appendFileSync(file, `,${JSON.stringify(many[0])}]}}`);
  }
  expect(count).toBe(2000);
});

test('goes on after an entry of an earlier reading', async () => {
  const file = harFile(pretty);
  const reading = readHar(file)[Symbol.asyncIterator]();
  const { number, range } = (await reading.next()).value;
  await reading.return();
  expect(await entriesIn(file, { resume: { number, at: range.end } })).toEqual(entries.slice(1));
});
