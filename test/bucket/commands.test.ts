// The `har` commands and the viewer on a bucket. The server is slow to start, so all that needs it is here.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { fleetFiles, ORIGINS, RECORDING, REPLICAS, TRIGGER } from '../har/fleet.js';
import { entry, harOf, jsonLines, startWitness } from '../har/samples.js';
import { hartap, spawnHartap } from '../support/daemon.js';
import { until } from '../support/portable/until.js';
import { scratchDir } from '../support/scratch.js';
import { addressOf, openPage } from '../viewer/pages.js';
import { awsEnv, BUCKET, READER, refuse, shareS3, startGateway } from './server.js';

const server = shareS3();
const OLDER = '20240101T000000.000Z-000001';

const textOf = (...paths) => JSON.stringify(harOf(paths.map((path) => entry(`GET ${path}`))));
const pathsIn = ({ stdout }) => jsonLines(stdout).map(({ url }) => new URL(url).pathname);
const inFolder = (folder, files) => Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]);
const fleet = (id = RECORDING) => Object.fromEntries(inFolder(id, fleetFiles(id)));

/** These objects below a new prefix, and `har` for one who may only read, behind a gateway, in an empty folder. */
async function stored(objects) {
  const prefix = server.newPrefix();
  for (const [key, body] of Object.entries(objects)) await server.put(prefix + key, body);
  const [gateway, cwd] = [await startGateway(server), scratchDir()];
  const env = { ...awsEnv(gateway.endpoint, READER), TMPDIR: cwd };
  return {
    prefix,
    gateway,
    cwd,
    url: `s3://${BUCKET}/${prefix}`,
    har: (...args) => hartap(['har', ...args], { env, cwd }),
    view: (url) => spawnHartap(['har', 'view', url], { env, cwd }),
  };
}

/** A fault that passes on this many bytes of each object's answer, and then calls `then` with the response. */
function after(bytes, then) {
  return ({ method, url }, response, forward) =>
    method === 'GET' &&
    !url.includes('list-type') &&
    forward(async (answer) => {
      const body = await buffer(answer);
      response.writeHead(answer.statusCode, answer.headers);
      if (body.length <= bytes) response.end(body);
      else response.write(body.subarray(0, bytes), () => then(response));
    });
}
const hangUp = (response) => response.socket.end();

test('ls takes every recording below a prefix, oldest first, through short pages and with odd keys', async () => {
  const odd = 'ü %41+?#&<b>\u001b\u202e\u009b/a b.HAR';
  const { url, har, gateway } = await stored({
    ...fleet(),
    'deep/er/hartap-20200101T000000.000Z.har.gz': gzipSync(textOf('/old')),
    [odd]: textOf('/odd'),
    '.fleet/x.har': 'hidden',
    'deep/.trash/x.har': 'hidden',
    'notes.txt': 'no recording',
  });
  gateway.fault = (request, response) => {
    const asked = new URL(request.url, gateway.endpoint).searchParams;
    if (!asked.has('list-type')) return false;
    const ContinuationToken = asked.get('continuation-token') ?? undefined;
    const query = {
      Bucket: BUCKET,
      Prefix: asked.get('prefix'),
      MaxKeys: 2,
      ContinuationToken,
      EncodingType: 'url',
    };
    void server.s3.listObjectsV2(query).then((page) => response.end(xmlOf(page)));
    return true;
  };
  const listed = await har('ls', url, '--json');
  expect(pathsIn(listed)).toEqual(['/old', '/login', '/a', '/cart', '/b', '/odd']);
  expect(jsonLines(listed.stdout).at(-1).file).toBe(url + odd);
  expect(gateway.seen.filter(({ url }) => url.includes('continuation-token')).length).toBeGreaterThan(3);

  gateway.fault = undefined;
  const { stdout } = await har('ls', url);
  expect(stdout).toContain('<b>\\u001b\\u202e\\u009b/a b.HAR');
  expect(stdout.match(/triggered by/g)).toHaveLength(1);
});

function xmlOf({ Contents = [], IsTruncated, NextContinuationToken = '', EncodingType = '' }) {
  const tag = (name, value) =>
    `<${name}>${`${value}`.replace(/&/g, '&amp;').replace(/</g, '&lt;')}</${name}>`;
  const objects = Contents.map(
    ({ Key, Size, LastModified }) =>
      `<Contents>${tag('Key', Key)}${tag('Size', Size)}${tag('LastModified', LastModified.toISOString())}</Contents>`,
  );
  const rest =
    tag('EncodingType', EncodingType) +
    tag('IsTruncated', IsTruncated) +
    tag('NextContinuationToken', NextContinuationToken);
  return `<ListBucketResult>${objects.join('')}${rest}</ListBucketResult>`;
}

test('a URL names an object, or else a folder, and never the beginning of a name', async () => {
  const { url, har } = await stored({
    'rec/a.har': textOf('/a'),
    'rec-2/b.har': textOf('/b'),
    dump: textOf('/c'),
  });
  expect(pathsIn(await har('ls', '--json', `${url}rec`, `${url}dump`))).toEqual(['/a', '/c']);
  await server.s3.createBucket({ Bucket: 'whole' });
  await server.s3.putObject({ Bucket: 'whole', Key: 'x/a.har', Body: textOf('/whole') });
  expect(pathsIn(await har('ls', '--json', 's3://whole'))).toEqual(['/whole']);
});

test('a fleet’s recording is one timeline, with the same numbers in every command', async () => {
  const { url, har } = await stored({ ...fleet(OLDER), ...fleet() });
  const folder = `${url}${RECORDING}/`;
  const rows = jsonLines((await har('ls', folder, '--json')).stdout);
  expect(rows.map(({ replica }) => replica)).toEqual(ORIGINS);
  expect(rows[2]).toMatchObject({ file: folder, number: 3, url: 'https://api.test/cart' });

  const curl = await har('curl', url, '3');
  expect(curl.stdout).toContain('/cart');
  expect(curl.stderr).toContain(
    `using ${folder}, the newest of 2 recordings there: its 4 files as one timeline`,
  );
  const { log } = JSON.parse((await har('cut', folder, '--entry', '3', '--out', '-')).stdout);
  expect(log).toMatchObject({ _trigger: TRIGGER, entries: [{ _requestId: 'r3', _replica: REPLICAS[1] }] });

  const fixed = await startWitness((request, response) =>
    response.setHeader('Content-Type', 'application/json').end('{"access_token":"live-token-123"}'),
  );
  const flags = ['--entry', '3', '--with-dependencies', '--expect', 'fixed'];
  expect(await har('replay', url, '--to', fixed.url, ...flags)).toMatchObject({ code: 0 });
  expect(fixed.seen.map(({ url }) => url)).toEqual(['/login', '/cart']);
  expect(fixed.seen[1].headers).toContain('Authorization: Bearer live-token-123');
  expect(await har('diff', url + OLDER, url, '--baseline', url)).toMatchObject({ code: 0 });
});

test('redact gives what merge gives, and audit finds no secret in the URLs', async () => {
  const { url, har, cwd, prefix } = await stored(fleet());
  expect((await har('merge', url, '--out', 'all.har')).stdout).toBe('all.har: 4 entries from 4 files\n');
  const merged = JSON.parse(readFileSync(join(cwd, 'all.har'), 'utf8'));
  expect(merged.log.entries[0]._source).toBe(`${url}${RECORDING}/${Object.keys(fleetFiles())[1]}`);
  expect(JSON.parse((await har('redact', url, '--random', '--out', '-')).stdout)).toEqual(merged);
  expect(await har('audit', url, 'all.har')).toMatchObject({ code: 0 });

  await server.put(`${prefix}${RECORDING}/open.har`, JSON.stringify(harOf([], { _unfinished: true })));
  expect((await har('audit', url)).stdout).toMatch(/open\.har .*never finished/);
});

test('a damaged file is named by its own URL, hides no other, and is repaired only into a local file', async () => {
  const key = `${RECORDING}/torn.har`;
  const { url, har, cwd } = await stored({ ...fleet(), [key]: textOf('/saved', '/lost').slice(0, -40) });
  const listed = await har('ls', url, '--json');
  expect([listed.code, pathsIn(listed).length]).toEqual([1, 5]);
  expect(listed.stderr).toContain(`${url}${key}: the file is cut short`);
  expect(listed.stderr).toContain(`hartap har repair ${url}${key} --out FILE`);
  expect(await har('redact', url, '--out', 'x.har')).toMatchObject({ code: 1 });
  expect(await har('repair', url + key)).toMatchObject({ code: 2, stderr: expect.stringContaining('--out') });
  expect((await har('repair', url, '--out', 'x.har')).stderr).toContain(
    'has 5 files: name the one to repair',
  );
  expect((await har('repair', url + key, '--out', 'saved.har')).stdout).toContain('saved 1 entry');
  expect(readdirSync(cwd)).toEqual(['saved.har']);
});

test('no result goes to a bucket, and no key leads to a local file', async () => {
  const har = harOf([entry('GET /', { content: { text: undefined, _file: 'body.txt' } })]);
  const { url, gateway } = await stored({ 'a.har': JSON.stringify(har) });
  const cwd = scratchDir({ [`${url}body.txt`]: 'local words' });
  const run = (...args) => hartap(['har', ...args], { env: awsEnv(gateway.endpoint), cwd });
  const { stdout, stderr } = await run('merge', url, '--out', '-');
  expect(stdout).not.toContain('local words');
  expect(stderr).toContain('files beside a HAR in a bucket are not read');

  const witness = await startWitness();
  const refusal = { code: 2, stderr: expect.stringContaining('cannot be written to a bucket') };
  expect(await run('merge', url, '--out', `${url}all.har`)).toMatchObject(refusal);
  expect(await run('replay', url, '--to', witness.url, '--out', `${url}all.har`)).toMatchObject(refusal);
  expect([witness.seen, readdirSync(join(cwd, url))]).toEqual([[], ['body.txt']]);
});

test('a download that breaks is resumed, and else is an error of the bucket, not damage', async () => {
  const text = textOf('/a', '/b', '/c');
  const { url, har, gateway, prefix } = await stored({ 'a.har': text });
  gateway.fault = (request, ...rest) => !request.headers.range && after(500, hangUp)(request, ...rest);
  expect(pathsIn(await har('ls', url, '--json'))).toEqual(['/a', '/b', '/c']);
  expect(gateway.seen.at(-1).headers).toMatchObject({
    range: expect.stringMatching(/^bytes=\d+-$/),
    'if-match': expect.any(String),
  });

  gateway.fault = after(10, hangUp);
  expect(await har('repair', url, '--out', '-')).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(`cannot read ${url}a.har: the download broke off at byte`),
  });

  gateway.fault = after(500, (response) =>
    server.put(`${prefix}a.har`, `${text} `).then(() => hangUp(response)),
  );
  expect((await har('ls', url)).stderr).toBe(
    `hartap: cannot read ${url}a.har: it was replaced while it was being read; run the command again\n`,
  );
});

test('a command ends amid a download once it has enough, and the viewer on a signal, leaving nothing', async () => {
  const packed = gzipSync(textOf('/a', '/b'));
  const { url, har, view, gateway, cwd } = await stored({ ...fleet(OLDER), 'a.har.gz': packed });
  let stalls = 0;
  gateway.fault = after(packed.length - 4, () => stalls++);
  expect(await har('curl', url, '1')).toMatchObject({ code: 0, stdout: expect.stringContaining('/a') });

  const viewer = view(url + OLDER);
  await until(() => stalls === 2, 'the viewer’s download');
  expect(readdirSync(cwd)).toHaveLength(1);
  expect(await viewer.stop('SIGINT')).toBe(0);
  expect(readdirSync(cwd)).toEqual([]);
  // Neither has waited for the limit on silence.
  expect(gateway.seen.filter(({ headers }) => headers.range)).toEqual([]);
});

test('each failure names its cause on one line', async () => {
  const { url, gateway } = await stored({});
  const site = await startWitness((_, response) => response.end('<html><body>Welcome</body></html>'));
  const denying = await startWitness((_, response) => refuse(response, 403, 'AccessDenied', 'Access Denied'));
  const usual = awsEnv(gateway.endpoint);
  const cases = [
    [url, { ...usual, AWS_ACCESS_KEY_ID: undefined }, 1, /credentials.*set AWS_ACCESS_KEY_ID/],
    [`${url}a.har`, awsEnv(denying.url), 1, /AccessDenied \(403\)/],
    ['s3://missing/a.har', usual, 1, /NoSuchBucket/],
    [url, usual, 1, /there is no recording at s3:/],
    [`${url}a.har`, awsEnv(site.url), 1, /not that of an S3 server/],
    ['s3:///a.har', usual, 2, /is not a bucket's URL/],
  ];
  for (const [argument, env, exit, message] of cases) {
    const { code, stderr } = await hartap(['har', 'ls', argument], { env });
    expect([code, stderr.split('\n')]).toEqual([exit, [expect.stringMatching(message), '']]);
  }
});

test('the viewer shows the replicas, and filters by them, served and standalone', async (context) => {
  const { url, har, view, cwd } = await stored(fleet());
  await har('view', url, '--out', 'page.html');
  const { page, text, listed, press, saved, troubles } = await openPage(context, await addressOf(view(url)));
  for (const address of [page.url(), pathToFileURL(join(cwd, 'page.html')).href]) {
    await page.goto(address);
    await text('.trigger').toContain(`request r3 on ${REPLICAS[1]}`);
    await text('.panel').toMatch(new RegExp(`Replica\\s+${REPLICAS[1]}`));
    await expect.poll(() => page.locator('.window .replica:visible').allTextContents()).toEqual(ORIGINS);
    await page.getByLabel('Filter', { exact: true }).fill('replica:482913,edge -path:/a');
    await listed().toEqual([3, 4]);
    await page.waitForURL(/filter=replica/);
    await page.reload();
    await listed().toEqual([3, 4]);
    const log = await saved(() => press('o', 'Enter'));
    expect(log).toMatchObject({ _trigger: TRIGGER, entries: [{ _replica: REPLICAS[1] }] });
  }
  expect(troubles).toEqual([]);
});
