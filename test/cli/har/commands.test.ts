import { closeSync, existsSync, openSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Command } from 'commander';
import { har as validate } from 'har-validator';
import { describe, expect, test } from 'vitest';
import { addFilters } from '../../../src/cli/har/filters.js';
import { selector } from '../../../src/har/select.js';
import { entry, harFile, harOf, jsonLines, SECRET, startWitness } from '../../har/samples.js';
import { hartap, spawnHartap } from '../../support/daemon.js';
import { BIN } from '../../support/portable/processes.js';
import { until } from '../../support/portable/until.js';
import { need, run } from '../../support/programs.js';
import { scratchDir } from '../../support/scratch.js';

const har = (...args) => hartap(['har', ...args]);
const beside = (file, name) => join(dirname(file), name);
const logIn = async (file) => (await validate(JSON.parse(readFileSync(file, 'utf8')))).log;
const urlsIn = async (file) => (await logIn(file)).entries.map(({ request }) => request.url);

const traffic = [
  entry('GET /users', { time: 12, body: 'x'.repeat(2048) }),
  entry('POST /users/7', { at: 1500, time: 1234, status: 503 }),
  entry('GET http://cdn.test/usersx', { at: 2000, time: 0.4, status: 0, _error: 'left' }),
];

describe('har ls', () => {
  test('prints an aligned table and a summary', async () => {
    expect((await har('ls', harFile(traffic))).stdout.split('\n')).toEqual([
      '#  STARTED (UTC)            METHOD  STATUS    TIME     SIZE  URL',
      '1  2025-01-01 00:00:00.000  GET        200   12 ms  2.0 KiB  https://api.test/users',
      '2  2025-01-01 00:00:01.500  POST       503  1.23 s      0 B  https://api.test/users/7',
      '3  2025-01-01 00:00:02.000  GET          -  0.4 ms      0 B  http://cdn.test/usersx  (left)',
      '',
      '3 entries: 1 2xx, 1 5xx, 1 unanswered',
      'p50 12 ms, p95 1.23 s, slowest 1.23 s: #2 POST https://api.test/users/7',
      '',
    ]);
  });

  test('a filter keeps the numbers of the entries', async () => {
    const { stdout } = await har('ls', dirname(harFile(traffic)), '--json', '--failed', '--entry', '1-3');
    expect(jsonLines(stdout).map(({ number }) => number)).toEqual([2, 3]);
  });

  test.for([
    ['--host *.test --method get', [1, 3]],
    ['--host CDN.test', [3]],
    ['--path /users', [1, 2]],
    ['--status 404,5xx --status 200', [1, 2]],
    ['--slower-than 1s', [2]],
    ['--entry 2', [2]],
    ['--entry 3,1', [1, 3]],
    ['--entry 3-4 --entry 1-1', [1, 3]],
    ['--entry 2,1-99999999999999999999', [1, 2, 3]],
    ['--entry 2-3 --method GET', [3]],
  ])('%s takes the entries %j', ([flags, numbers]) => {
    const selected = selector(addFilters(new Command()).parse(flags.split(' '), { from: 'user' }).opts());
    expect([1, 2, 3].filter((number) => selected(traffic[number - 1], number))).toEqual(numbers);
  });

  test.for(['', '0', '0-2', '3-2', '2-', '-2', '1,,2', '1-2-3', '1.5', '1e3', 'x'])(
    'refuses --entry %j',
    (text) => {
      const command = addFilters(new Command().exitOverride().configureOutput({ writeErr() {} }));
      expect(() => command.parse(['--entry', text], { from: 'user' })).toThrow(/such as 5 or 3,7-9/);
    },
  );

  test('sums up several files', async () => {
    const files = [0, 50].map((from) =>
      harFile(Array.from({ length: 50 }, (_, i) => entry('GET /', { time: from + i + 1 }))),
    );
    expect(JSON.parse((await har('ls', ...files, '--json', '--summary')).stdout)).toMatchObject({
      count: 100,
      statuses: { '2xx': 100 },
      p50: 50,
      p95: 95,
      slowest: { file: files[1], number: 50 },
    });
  });

  test.for([[[]], [['--json']]])('prints no control character from the file %j', async ([flags]) => {
    const { stdout } = await har('ls', harFile([entry('GET /\x1b[2J\x9b\u202e\r')]), ...flags);
    expect(stdout).toContain('\\u001b[2J\\u009b\\u202e');
  });

  test('lists what comes before damage, then fails', async () => {
    const { code, stdout, stderr } = await har(
      'ls',
      '--json',
      harFile(JSON.stringify(harOf(traffic)).slice(0, -50)),
    );
    expect([code, jsonLines(stdout).length]).toEqual([1, 2]);
    expect(stderr).toMatch(/cut short.*in entry 3.*har repair/);
  });

  test('refuses a filter that it cannot read', async () => {
    expect(await har('ls', harFile(traffic), '--slower-than', '5')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('has no unit'),
    });
  });

  test('reads a pipe, and ends quietly when its reader does', async (context) => {
    const file = harFile(Array(5000).fill(traffic[0]));
    const script = 'cat "$3" | "$1" "$2" har ls - --json | head -1';
    const { stdout, stderr } = await run(need(context, 'bash'), [
      '-c',
      script,
      '',
      process.execPath,
      BIN,
      file,
    ]);
    expect([JSON.parse(stdout).number, stderr]).toEqual([1, '']);
  });
});

describe('har curl', () => {
  test('prints a command that runs, against the server of --to', async (context) => {
    need(context, 'curl');
    const { seen, url } = await startWitness();
    const file = harFile([
      traffic[0],
      entry('PUT /a?b', { send: 'c', postData: { _decoded: true }, headers: [`X-Key: ${SECRET}`] }),
    ]);
    const { stdout, stderr } = await har('curl', file, '2', '--to', url);
    expect(stderr).toMatch(/recorded decoded.*placeholders/s);
    expect(stdout).toContain(`curl '${url}/a?b'`);
    await run('sh', ['-c', stdout], { env: { PATH: process.env.PATH } });
    expect(seen).toMatchObject([{ method: 'PUT', url: '/a?b', body: Buffer.from('c') }]);
  });

  test('says which file of a folder it reads, and how many entries that has', async () => {
    expect(await har('curl', dirname(harFile(traffic)), '4')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^using .*a\.har, the only.*a\.har has 3 entries/s),
    });
  });
});

describe('har redact', () => {
  const url = 'https://api.test/in?access_token=hunter2hunter2&page=2';
  const page = { id: 'p', title: url, startedDateTime: '2025-01-01T00:00:00Z', pageTimings: {} };
  const fromChrome = entry(`POST ${url}`, {
    headers: [
      ':path: /in?access_token=hunter2hunter2&page=2',
      'Authorization: Bearer swordfish123',
      'X-Tenant: tenant-4711',
    ],
    send: { password: 'opensesame', name: 'Ada' },
    postData: { mimeType: 'application/json' },
    body: Buffer.from('{"refresh_token":"abracadabra"}'),
    content: { mimeType: 'application/json' },
    _initiator: {
      type: 'script',
      stack: { callFrames: [{ url: 'https://api.test/a.js?api_key=xyzzyxyzzy' }] },
    },
  });

  test("replaces secrets wherever a browser's file has them, and keeps the rest", async () => {
    const file = harFile(JSON.stringify(harOf([fromChrome], { pages: [page], comment: 'kept' })));
    const out = beside(file, 'out.har');
    expect((await har('redact', dirname(file), '--out', out, '--header', 'X-Tenant')).code).toBe(0);
    const log = await logIn(out);
    const { text, encoding } = log.entries[0].response.content;
    expect(JSON.stringify(log) + Buffer.from(text, encoding)).not.toMatch(
      /hunter2|swordfish|opensesame|abracadabra|xyzzy|4711/,
    );
    expect(log).toMatchObject({ comment: 'kept', creator: { name: 'test' } });
    expect(log.pages[0].title).toBe(log.entries[0].request.url);
    expect(JSON.parse(log.entries[0].request.postData.text).name).toBe('Ada');
    expect(statSync(out).mode & 0o777).toBe(0o600);
  });

  test('overwrites its input, by any name, only with --force', async () => {
    const file = harFile([fromChrome]);
    symlinkSync(file, beside(file, 'link.har'));
    expect((await har('redact', file, '--out', beside(file, 'link.har'))).code).toBe(2);
    expect(await urlsIn(file)).toEqual([url]);
    expect((await har('redact', file, '--out', file, '--force')).code).toBe(0);
    expect(await urlsIn(file)).toEqual([expect.stringContaining('redacted-')]);
  });

  test('does not overwrite the file that is its standard input', async () => {
    const file = harFile([fromChrome]);
    const input = openSync(file);
    const { exited } = spawnHartap(['har', 'redact', '-', '--out', file], { stdio: [input, 'pipe', 'pipe'] });
    closeSync(input);
    expect([await exited, await urlsIn(file)]).toEqual([2, [url]]);
  });

  test('leaves no file behind if it is interrupted', async () => {
    const dir = scratchDir();
    const redact = spawnHartap(['har', 'redact', '-', '--out', join(dir, 'out.har')], { stdio: 'pipe' });
    await until(() => readdirSync(dir).length > 0);
    expect([await redact.stop('SIGINT'), readdirSync(dir)]).toEqual(['SIGINT', []]);
  });

  test('leaves no file behind if the input is damaged', async () => {
    const file = harFile(JSON.stringify(harOf(traffic)).slice(0, -50));
    expect((await har('redact', file, '--out', beside(file, 'out.har'))).code).toBe(1);
    expect(readdirSync(dirname(file))).toEqual(['a.har']);
  });
});

describe('har merge', () => {
  test('orders by start across time zones, keeps pages apart, and adds up drops', async () => {
    const replica = (entries) => {
      const pages = [{ id: 'page_1', title: '', startedDateTime: '2025-01-01T00:00:00Z', pageTimings: {} }];
      return harFile(
        JSON.stringify(
          harOf(
            entries.map((each) => ({ ...each, pageref: 'page_1' })),
            { pages, _dropped: 2 },
          ),
        ),
      );
    };
    const a = replica([entry('GET /3', { at: 3000 }), entry('GET /1', { at: 1000 })]);
    const b = replica([entry('GET /2', { startedDateTime: '2025-01-01T02:00:02+02:00' })]);
    const out = beside(a, 'all.har');
    expect((await har('merge', a, b, '--out', out)).stdout).toContain('3 entries from 2 files');
    expect(await logIn(out)).toMatchObject({
      _dropped: 4,
      pages: [{ id: 'page_1' }, { id: 'page_1-2' }],
      entries: [
        { request: { url: 'https://api.test/1' }, pageref: 'page_1', _source: a },
        { request: { url: 'https://api.test/2' }, pageref: 'page_1-2', _source: b },
        { request: { url: 'https://api.test/3' }, pageref: 'page_1', _source: a },
      ],
    });
  });

  test('writes gzip, or to standard output', async () => {
    const file = harFile(traffic);
    await har('merge', file, '--out', `${file}.gz`);
    const { stdout } = await har('merge', file, '--out', '-');
    expect(JSON.parse(stdout).log.entries).toHaveLength(3);
    expect(gunzipSync(readFileSync(`${file}.gz`)).toString()).toBe(stdout);
  });
});

describe('har cut', () => {
  test('takes the numbers from each file of a folder, and says so', async () => {
    const text = JSON.stringify(harOf(traffic));
    const dir = scratchDir({ 'a.har': text, 'b.har': text, 'b.har.damaged': text });
    const out = join(dir, 'out.har');
    expect(await har('cut', dir, '--entry', '2-3', '--method', 'GET', '--out', out)).toMatchObject({
      code: 0,
      stdout: `${out}: 2 entries from 2 files\n`,
      stderr: expect.stringContaining('each of the 2 files'),
    });
    expect(await urlsIn(out)).toEqual(Array(2).fill(traffic[2].request.url));
  });

  test('brings in the bodies that lie beside the file, and warns of one that is missing', async () => {
    const entries = [
      entry('POST /a', { postData: { _file: 'sent.txt' }, content: { _file: 'got.bin' } }),
      entry('GET /b', { content: { _file: 'gone.txt' } }),
      entry('GET /c', { answerHeaders: ['Content-Encoding: gzip'], body: gzipSync('as it was') }),
      entry('GET /d', { content: { _file: 'not-chosen.txt' } }),
    ];
    const bodies = { 'sent.txt': 'sent', 'got.bin': Buffer.of(0xff, 0) };
    const file = join(scratchDir({ 'a.har': JSON.stringify(harOf(entries)), ...bodies }), 'a.har');
    const out = join(scratchDir(), 'out.har');
    expect(await har('cut', file, '--entry', '1-3', '--out', out)).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/^warning: .*a\.har, entry 2: the response's body is missing.*\n$/),
    });
    const [a, b, c] = (await logIn(out)).entries;
    expect([a.request.postData.text, a.response.content.text]).toEqual(['sent', '/wA=']);
    expect(JSON.stringify(a)).not.toContain('"_file"');
    expect(b.response.content).toMatchObject({
      _file: 'gone.txt',
      _missing: expect.stringMatching(/no such/),
    });
    expect(c.response).toEqual(entries[2].response);
  });

  test('fails and writes no file if nothing is chosen', async () => {
    const file = harFile(traffic);
    expect(await har('cut', file, '--entry', '4', '--out', beside(file, 'out.har'))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no entry was chosen out of 3'),
    });
    expect(readdirSync(dirname(file))).toEqual(['a.har']);
  });
});

describe('har repair', () => {
  const pretty = JSON.stringify(harOf(traffic), null, 2);
  const urls = traffic.map(({ request }) => request.url);

  test('mends a cut file in place, and keeps the original', async () => {
    const cut = pretty.slice(0, -300);
    const file = harFile(cut);
    expect((await har('repair', file)).stdout).toMatch(
      /cut short\n.*saved 2 entries; the original is .*a\.har\.damaged/,
    );
    expect(await urlsIn(file)).toEqual(urls.slice(0, 2));
    expect(readFileSync(`${file}.damaged`, 'utf8')).toBe(cut);
  });

  test('of standard input, writes to standard output', async () => {
    const { stdout } = await hartap(['har', 'repair', '-'], { input: pretty.slice(0, -300) });
    expect(JSON.parse(stdout).log.entries).toHaveLength(2);
  });

  test('with --out, saves the entries on both sides of a hole and leaves the input', async () => {
    const holed = pretty.replace('"POST"', '\0\0\0\0');
    const file = harFile(holed);
    await har('repair', dirname(file), '--out', beside(file, 'out.har'));
    expect(await urlsIn(beside(file, 'out.har'))).toEqual([urls[0], urls[2]]);
    expect(readFileSync(file, 'utf8')).toBe(holed);
  });

  test.for([
    [pretty, 0],
    ['a letter, not a recording', 1],
    ['{"log":{"level":"info"}}', 1],
  ])('does not touch a whole file, nor one that is not HAR: %#', async ([content, code]) => {
    const file = harFile(content);
    expect((await har('repair', file)).code).toBe(code);
    expect([readFileSync(file, 'utf8'), existsSync(`${file}.damaged`)]).toEqual([content, false]);
  });
});
