import { readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { entry, harFile, harOf, jsonLines, SECRET, startWitness, entriesIn } from '../../har/samples.js';
import { recordAt, redacted } from '../../replay/rig.js';
import { interleave, PASSWORDS, startShop, visit } from '../../replay/shop.js';
import { hartap } from '../../support/daemon.js';
import { makeCa } from '../../support/portable/certificates.js';
import { freePort } from '../../support/portable/ports.js';
import { need, run } from '../../support/programs.js';
import { scratchDir } from '../../support/scratch.js';

const replay = (entries, to, ...flags) => hartap(['har', 'replay', harFile(entries), '--to', to, ...flags]);

test('reports exactly what differs, with latency before and after, and exits 1', async () => {
  const { url } = await startWitness((request, response) => response.end(`{"at":${Date.now()},"total":5}`));
  const entries = [
    entry('GET /ok', { body: { at: 1, total: 5 } }),
    entry('GET /bad', { status: 500, body: { at: 1, total: null } }),
  ];
  const { code, stdout } = await replay(entries, url, '--ignore', 'at');
  expect(code).toBe(1);
  expect(stdout.replace(/[\d.]+ m?s\b/g, 'T').split('\n')).toEqual([
    '#2 GET https://api.test/bad: different (T -> T)',
    '    status: 500 -> 200',
    '    $.total: null -> 5',
    '2 entries: 1 same, 1 different',
    'latency before: p50 T, p95 T, slowest T',
    'latency after:  p50 T, p95 T, slowest T',
    '',
  ]);
});

test('sends to --to only, in the order of starting, and follows no redirect', async () => {
  const recorded = await startWitness();
  const { url, seen, port } = await startWitness((request, response) =>
    response.writeHead(302, { Location: recorded.url }).end(),
  );
  const entries = [2, 1].map((n) =>
    entry(`GET ${recorded.url}//a/../${n}`, { at: n, status: 302, headers: ['zZ-Top: 1'] }),
  );
  expect((await replay(entries, url)).code).toBe(0);
  expect(seen.map((request) => request.url)).toEqual(['//a/../1', '//a/../2']);
  expect(seen[0].headers.filter((line) => !/^connection/i.test(line))).toEqual([
    `Host: 127.0.0.1:${port}`,
    'zZ-Top: 1',
  ]);
  await replay(entries, url, '--preserve-host');
  expect(seen[2].headers[0]).toBe(`Host: 127.0.0.1:${recorded.port}`);
  expect(recorded.seen).toEqual([]);
});

test('sends only the entries that --entry names, here of a folder’s file', async () => {
  const { url, seen } = await startWitness();
  const dir = dirname(harFile([1, 2, 3].map((n) => entry(`GET /${n}`))));
  await hartap(['har', 'replay', dir, '--to', url, '--entry', '1,3']);
  expect(seen.map((request) => request.url)).toEqual(['/1', '/3']);
});

test('changes state only with --unsafe-methods, and says what it skips', async () => {
  const { url, seen } = await startWitness();
  const send = Buffer.from([0xff, 0]);
  const entries = [
    entry('POST /whole', { send }),
    entry('POST /cut', { send, postData: { _truncated: true } }),
    entry('PUT /signed', { send, request: { _trailers: [{ name: 'x-sum', value: '1' }] } }),
  ];
  expect(await replay(entries, url)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/#1 .*skipped.*--unsafe-methods[^]*nothing was sent.*--unsafe-methods/),
  });
  expect(seen).toEqual([]);
  expect(await replay(entries, url, '--unsafe-methods')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/#2 .*skipped: its body is truncated/),
  });
  expect(seen).toMatchObject([
    { url: '/whole', body: send },
    { url: '/signed', body: send, trailers: { 'x-sum': '1' } },
  ]);
});

test('sends the credentials of --header, and never a placeholder', async () => {
  const { url, seen } = await startWitness();
  const headers = [`authorization: Bearer ${SECRET}`, `X-Api-Key: ${SECRET}`];
  const { stdout } = await replay(
    [entry(`GET /?token=${SECRET}`, { headers })],
    url,
    '--header',
    'Authorization: Bearer real',
  );
  expect(seen[0].headers).toContain('Authorization: Bearer real');
  expect(JSON.stringify(seen)).not.toContain('redacted');
  expect(stdout).toContain('not sent: query field token, header x-api-key');
  expect(stdout).toMatch(/--field token=VALUE supplies it\n.*--header 'X-Api-Key: VALUE' supplies it/);
});

test('--concurrency keeps that many requests open', async () => {
  const held = [];
  const { url } = await startWitness((request, response) => {
    if (held.push(response) === 3) for (const each of held.splice(0)) each.end();
  });
  expect((await replay(Array(6).fill(entry('GET /')), url, '--concurrency', '3')).stdout).toContain('6 same');
});

test('--pace sends a request when it is due, though an earlier one is still open', async () => {
  const held = [];
  const { url, seen } = await startWitness((request, response) => {
    if (held.push(response) === 2) for (const each of held) each.end();
  });
  expect((await replay([entry('GET /1'), entry('GET /2', { at: 200 })], url, '--pace')).code).toBe(0);
  expect(seen.map((request) => request.url)).toEqual(['/1', '/2']);
});

test('a refused connection is a failure, even where a 502 was recorded', async () => {
  const { code, stdout } = await replay(
    [entry('GET /', { status: 502 })],
    `127.0.0.1:${await freePort()}`,
    '--json',
  );
  expect(code).toBe(1);
  expect(jsonLines(stdout)).toMatchObject([
    { result: 'failed', reason: expect.stringMatching(/refused/i) },
    { summary: { failed: 1 } },
  ]);
});

test('goes on after silence, a cut body and an endless stream', async () => {
  const { url } = await startWitness((request, response) => {
    if (request.url === '/cut') response.write('a', () => response.destroy());
    if (request.url === '/events') response.write('data: 1\n\n');
  });
  const results = async (entries, ...flags) =>
    jsonLines((await replay(entries, url, '--json', ...flags)).stdout).slice(0, -1);
  expect(
    await results([
      entry('GET /cut', { body: 'a' }),
      entry('GET /events', { body: 'data', _incomplete: true }),
    ]),
  ).toMatchObject([
    { result: 'failed' },
    { result: 'same', notes: [expect.stringContaining('only the status')] },
  ]);
  expect(await results([entry('GET /silent')], '--timeout', '50ms')).toMatchObject([
    { reason: 'no answer came within 50 ms' },
  ]);
});

test('verifies an https server, and speaks HTTP/2 to it', async () => {
  const ca = makeCa();
  const { cert, key } = ca.server();
  const { port } = await startWitness(
    (request, response) => response.end(request.httpVersion),
    (handler) => createSecureServer({ cert, key }, handler),
  );
  const run = (...flags) => replay([entry('GET /', { body: '2.0' })], `https://127.0.0.1:${port}`, ...flags);
  expect((await run()).stdout).toMatch(/failed.*certificate/);
  expect((await run('--ca', harFile(ca.cert, 'ca.pem'))).code).toBe(0);
  expect((await run('--insecure')).code).toBe(0);
});

test('refuses a timeout that no answer could meet', async () => {
  const { url } = await startWitness();
  expect((await replay([entry('GET /')], url, '--timeout', '0s')).code).toBe(2);
});

test('a damaged file sends nothing', async () => {
  const { url, seen } = await startWitness();
  const { code } = await replay(JSON.stringify(harOf([entry('GET /1'), entry('GET /2')])).slice(0, -50), url);
  expect([code, seen]).toEqual([1, []]);
});

test('a session is followed on each of two builds, only the change is reported, and no live secret gets out', async (context) => {
  const stamp = (body) => ({ ...body, at: process.hrtime.bigint().toString() });
  const recorded = await recordAt((await startShop({ change: stamp })).url, (send) =>
    interleave(visit(send, 'ada', 'book')),
  );
  const old = await startShop({ change: stamp, firstOrder: 2001 });
  // Under a name that tells nothing, and cut where a report would cut it.
  const leak = (body) =>
    stamp(body.note ? { note: `${'<&>\x07 '.repeat(22)}${now.secrets[2]}`, debug: now.secrets[0] } : body);
  const now = await startShop({ change: leak, firstOrder: 3001 });
  const [out, junit] = ['new.har', 'report.xml'].map((name) => join(scratchDir(), name));
  const file = harFile(redacted(recorded));
  const flags = ['--unsafe-methods', '--field', `password=${PASSWORDS.ada}`, '--out', out, '--junit', junit];
  const { code, stdout } = await hartap([
    'har',
    'replay',
    file,
    '--to',
    now.url,
    '--baseline',
    old.url,
    ...flags,
  ]);

  expect(code).toBe(1);
  expect(stdout).toMatch(
    /^#7 GET \S+orders\/1001: different.*\n +\$.note.*\n +\$.debug.*\n7 entries: 6 same, 1 different/,
  );
  expect(stdout).toMatch(
    /noise: 7 differences.*\nfollowed: .*cookie sid \(from #1, in 6 requests\).*path \(from #3/,
  );
  const all = stdout + readFileSync(out, 'utf8') + readFileSync(junit, 'utf8');
  for (const secret of [...now.secrets, ...old.secrets, PASSWORDS.ada])
    expect(all).not.toContain(secret.slice(0, 8));
  expect((await entriesIn(out)).at(-1)).toMatchObject({
    _replayOf: 7,
    request: { url: `${now.url}/orders/3001` },
  });

  const count =
    'import sys, xml.etree.ElementTree as E; t = E.parse(sys.argv[1]); print(*[len(t.findall(".//" + n)) for n in ("testcase", "failure")])';
  expect((await run(need(context, 'python3'), ['-c', count, junit])).stdout).toBe('7 1\n');
  expect(await hartap(['har', 'diff', file, out, '--ignore', 'at'])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('7 entries: 6 same, 1 different'),
  });
});

test('sends nothing if a report could not be written, and fails if nothing was chosen', async () => {
  const { url, seen } = await startWitness();
  expect(await replay([entry('GET /')], url, '--junit', '/no/such/folder/a.xml')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot write'),
  });
  expect(await replay([entry('GET /')], url, '--failed', '--expect', 'fixed')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('the filters choose none'),
  });
  expect(seen).toEqual([]);
});

test('a baseline that answers nothing fails the run', async () => {
  const { url } = await startWitness();
  const result = await replay([entry('GET /')], url, '--baseline', `127.0.0.1:${await freePort()}`);
  expect(result).toMatchObject({ code: 1, stdout: expect.stringContaining('the baseline answered nothing') });
});
