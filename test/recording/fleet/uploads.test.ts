// Uploads where they meet an outage, a crash, a sweep and max_total.
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { newId } from '../../../src/bucket/layout.js';
import { harHead, headText, tailText } from '../../../src/har/file/layout.js';
import { Uploads } from '../../../src/recording/fleet/uploads.js';
import { BUCKET, refuse, shareS3, startGateway } from '../../bucket/server.js';
import { metric } from '../../support/daemon.js';
import { harFiles } from '../../support/portable/har.js';
import { until } from '../../support/portable/until.js';
import { scratchDir } from '../../support/scratch.js';
import { fleetAt, nextLook, pathsIn } from './replicas.js';

const server = shareS3();
const SECRET = 'k7Qm2xW9pL4vZr8T';
const EACH_ENTRY = { rotate: { size: '1B' } };
const isWrite = ({ method, url }) => method !== 'GET' && method !== 'HEAD' && url.includes('.har');
const refuseWrites = (request, response) =>
  isWrite(request) && refuse(response, 403, 'QuotaExceeded', 'No room');
const written = (replica, entries) => until(async () => (await replica.state()).entries >= entries);
const localFiles = ({ dir }) => harFiles(join(dir, 'recordings'));

async function setUp(recording, options) {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const replica = await fleet.join(recording, { via: gateway, ...options });
  const restart = () => fleet.join({}, { via: gateway, dir: replica.dir });
  return { fleet, gateway, replica, restart };
}

async function expectAllUploaded(fleet, replica) {
  const [keys, files] = [await fleet.keys(), localFiles(replica)];
  expect(keys.map((key) => key.slice(key.lastIndexOf('hartap-')))).toEqual(
    files.map((file) => basename(file)),
  );
  for (const [i, key] of keys.entries())
    expect((await server.text(key)) === readFileSync(files[i], 'utf8')).toBe(true);
}

test('a large file goes in parts, and those that a kill -9 leaves are dropped', async () => {
  const body = 'many plain words '.repeat(60_000);
  const config = { routes: [{ respond: { body } }] };
  const { fleet, gateway, replica, restart } = await setUp({ redact: false }, { config });
  gateway.fault = ({ url }) => url.includes('partNumber=2') && (replica.signal('SIGKILL'), true);
  await replica.record(async () => {
    for (let i = 0; i < 18; i++) await replica.get('/large');
  });
  await replica.exited;
  const openParts = async () =>
    (await server.s3.listMultipartUploads({ Bucket: BUCKET, Prefix: fleet.prefix })).Uploads ?? [];
  expect([await fleet.keys(), (await openParts()).length]).toEqual([[], 1]);

  Object.assign(gateway, { fault: undefined, seen: [] });
  await (await restart()).logged(/uploaded a recording/);
  await expectAllUploaded(fleet, replica);
  expect(await openParts()).toEqual([]);
  const sizes = gateway.seen
    .filter(({ method }) => method === 'PUT')
    .map(({ headers }) => headers['content-length'] >> 20);
  expect(sizes).toEqual([8, 8, 1]);
});

test('nothing is sent twice: not after a lost answer, and not once the bucket has expired it', async () => {
  const { fleet, gateway, replica, restart } = await setUp();
  gateway.fault = (request, _, forward) => isWrite(request) && forward(() => replica.signal('SIGKILL'));
  await replica.record(() => replica.get('/once'));
  await replica.exited;
  gateway.fault = undefined;
  const second = await restart();
  await second.logged(/the bucket has this recording already/);
  await expectAllUploaded(fleet, replica);
  expect(await second.stop()).toBe(0);

  await server.s3.deleteObject({ Bucket: BUCKET, Key: (await fleet.keys())[0] });
  expect(await (await restart()).stop()).toBe(0);
  expect(gateway.seen.filter(isWrite)).toHaveLength(1);

  rmSync(localFiles(replica)[0]);
  expect(await (await restart()).stop()).toBe(0);
  expect(readdirSync(join(replica.dir, 'recordings/.uploads'))).toEqual([]);
});

test('a rotated part goes at once, and is replaced if the last sweep changes it', async () => {
  const { fleet, gateway, replica } = await setUp({ on_start: true, ...EACH_ENTRY });
  for (const path of [`/plain/${SECRET}`, '/untouched', '/third']) await replica.get(path);
  expect(pathsIn(...(await fleet.files(2)))).toEqual([`/plain/${SECRET}`, '/untouched']);
  await replica.get('/used', { headers: { 'x-api-key': SECRET } });
  expect(await replica.stop()).toBe(0);
  await expectAllUploaded(fleet, replica);
  expect(JSON.stringify(await fleet.files(4))).not.toContain(SECRET);
  expect(gateway.seen.filter(isWrite)).toHaveLength(5);
});

test('the log warns when max_total deletes an uploaded part before its last sweep', async () => {
  const { fleet, replica } = await setUp({
    on_start: true,
    ...EACH_ENTRY,
    max_total: '8KiB',
    when_full: 'drop-oldest',
  });
  for (const path of [`/plain/${SECRET}`, '/second']) await replica.get(path);
  await replica.logged(/uploaded a recording/);
  const [first] = localFiles(replica);
  for (let i = 0; i < 10; i++) await replica.get('/used', { headers: { 'x-api-key': SECRET } });
  expect(await replica.logged(/the bucket's copy may hold values/)).toMatchObject({ file: first });
  expect(pathsIn((await fleet.files(1))[0])).toEqual([`/plain/${SECRET}`]);
});

test('a waiting part that becomes stale is swept again before it goes', async () => {
  const { fleet, gateway, replica } = await setUp({ on_start: true, ...EACH_ENTRY });
  gateway.fault = refuseWrites;
  for (const path of [`/plain/${SECRET}`, '/second']) await replica.get(path);
  await replica.logged(/an upload failed/);
  await replica.get('/used', { headers: { 'x-api-key': SECRET } });
  await written(replica, 3);
  // A try that began before the find must not get through.
  gateway.seen = [];
  await until(() => gateway.seen.some(isWrite));
  gateway.fault = undefined;
  expect(JSON.stringify(await fleet.files(2))).not.toContain(SECRET);
  expect((await replica.state()).recording).toBe(true);
});

test('a part that is deleted during its second sweep counts as lost when its recording ends, and no part of the next', async () => {
  const head = headText({ ...harHead({}), _replica: 'web', _recording: newId(0) });
  const dir = scratchDir({ 'a.har': head + tailText({ dropped: 0, unswept: true }) });
  const [before, uploads] = [0, 1].map(() => new Uploads(undefined, '', pino({ enabled: false })));
  // What is inherited has had to wait, so its marks count.
  before.close();
  const onLost = () => lost++;
  let lost = 0;
  before.expect(join(dir, 'a.har'), 0, onLost);
  before.expect(join(dir, 'next.har'), 0, () => {});
  before.offer(join(dir, 'a.har'), () => new Promise(() => {}));
  uploads.inherit(before);
  await expect.poll(() => uploads.status.awaitingSweep).toBe(2);
  rmSync(join(dir, 'a.har'));
  uploads.offerLast([], onLost);
  await expect.poll(() => uploads.status).toMatchObject({ lost: 1, backlogFiles: 1 });
  expect([lost, uploads.has(join(dir, 'next.har'))]).toEqual([1, true]);
});

test('parts are uploaded while late finds never cease, and all are clean after the stop', async () => {
  const config = { routes: [{ respond: { body: 'many plain words '.repeat(5000) } }] };
  const { fleet, replica } = await setUp({ on_start: true, rotate: { size: '1MiB' } }, { config });
  const keys = [];
  const findLate = async () => {
    keys.push(randomBytes(12).toString('hex'));
    await replica.get(`/plain/${keys.at(-1)}`);
    await replica.get('/used', { headers: { 'x-api-key': keys.at(-1) } });
    return (await replica.uploads()).uploaded >= 4;
  };
  await until(findLate);
  expect(await replica.stop()).toBe(0);
  await expectAllUploaded(fleet, replica);
  const stored = JSON.stringify(await fleet.files(4));
  expect([...keys, '_unswept'].filter((text) => stored.includes(text))).toEqual([]);
});

test.for([
  ['is uploaded as unfinished', {}, 1],
  ['stays on the disk if it is known to hold a secret', { 'x-api-key': SECRET }, 0],
])('the file that a kill -9 leaves open %s', async ([, headers, uploaded]) => {
  const { fleet, replica, restart } = await setUp({ on_start: true });
  await replica.get(`/plain/${SECRET}`);
  await written(replica, 1);
  await replica.get('/second', { headers });
  await written(replica, 2);
  await replica.stop('SIGKILL');
  const next = await restart();
  await expect.poll(next.uploads).toMatchObject({ uploaded, withheld: 1 - uploaded, backlogFiles: 0 });
  expect((await fleet.files(0)).map(({ log }) => log._unfinished)).toEqual(Array(uploaded).fill(true));
});

test('a full bucket shows in the log, the status and the metrics, and what max_total deletes is counted', async () => {
  const { fleet, gateway, replica } = await setUp({
    ...EACH_ENTRY,
    max_total: '8KiB',
    when_full: 'drop-oldest',
  });
  gateway.fault = refuseWrites;
  await replica.record(async () => {
    for (let i = 0; i < 20; i++) await replica.get(`/${i}`);
  });
  const left = localFiles(replica).length;
  expect(left).toBeLessThan(10);
  await expect
    .poll(replica.uploads)
    .toMatchObject({ backlogFiles: left, lost: 20 - left, error: expect.any(String) });
  await replica.logged(/an upload failed.*QuotaExceeded \(403\): No room/);
  expect((await replica.cli('status')).stdout).toMatch(
    new RegExp(
      `0 uploaded, ${left} waiting .*, ${20 - left} deleted before their upload\nupload error .*QuotaExceeded`,
    ),
  );
  expect(await metric(replica, 'hartap_bucket_backlog_files')).toBe(left);
  expect(await metric(replica, 'hartap_bucket_lost_total')).toBe(20 - left);
  expect(await metric(replica, 'hartap_bucket_failing', 'task="uploads"')).toBe(1);
  expect(await metric(replica, 'hartap_bucket_failures_total', 'cause="full"')).toBeGreaterThan(0);

  gateway.fault = undefined;
  await replica.drained();
  await expectAllUploaded(fleet, replica);
  expect(await replica.uploads()).toMatchObject({ uploaded: left, lost: 20 - left });
  expect(await metric(replica, 'hartap_bucket_failing')).toBe(0);
});

test('a stop of the fleet says that a file was deleted before its upload', async () => {
  const { replica } = await setUp({ on_start: true });
  rmSync(localFiles(replica)[0]);
  const { code, stderr } = await replica.cli('record', 'stop', '--fleet');
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('1 could not be uploaded: they were deleted first'),
  ]);
  expect(await replica.uploads()).toMatchObject({ lost: 1, uploaded: 0 });
});

test.for(['endpoint', 'url'])(
  'the backlog of an earlier folder outlasts a reload that changes the %s',
  async (key) => {
    const { fleet, gateway, replica } = await setUp();
    gateway.fault = (_, response) => refuse(response, 403, 'AccessDenied', 'No');
    await replica.record(() => replica.get('/waits'));
    await replica.logged(/an upload failed/);
    await replica.reloadWith({ dir: 'elsewhere' });
    const next = key === 'url' ? fleetAt(server) : fleet;
    await replica.reloadWith({ dir: 'elsewhere', bucket: { url: next.url, endpoint: server.endpoint } });
    expect(pathsIn(...(await next.files(1)))).toEqual(['/waits']);
  },
);

test('a write that is repeated because its answer was lost is no failure', async () => {
  const { gateway, replica } = await setUp();
  gateway.fault = (request, response, forward) =>
    isWrite(request) && forward(() => ((gateway.fault = undefined), response.destroy()));
  await replica.record(() => replica.get('/'));
  await expect.poll(replica.uploads).toMatchObject({ uploaded: 1, failures: { other: 0, unreachable: 0 } });
  expect(gateway.seen.filter(isWrite)).toHaveLength(2);
});

test('a web server that says 200 to everything is not taken to have the file', async () => {
  const { gateway, replica } = await setUp();
  gateway.fault = (_, response) => response.end('<html>Welcome</html>');
  await replica.record(() => replica.get('/'));
  await replica.logged(/an upload failed.*not that of an S3 server/);
  expect(await replica.uploads()).toMatchObject({ uploaded: 0, backlogFiles: 1 });
});

test('with a bucket that never answers, hartap starts, serves, records on a trigger and ends', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  gateway.fault = () => true;
  const replica = await fleet.join({ trigger: { status: '5xx', after: '0' } }, { via: gateway });
  expect(await replica.get('/fail')).toBe(500);
  expect(await replica.logged(/recording finished/)).toMatchObject({ entries: 1 });
  expect(await replica.stop()).toBe(0);
  expect(await replica.logged(/some files were not uploaded/)).toMatchObject({ backlogFiles: 1 });
  await replica.logged(/no answer within/);
  await fleet.join({}, { dir: replica.dir });
  expect(pathsIn(...(await fleet.files(1)))).toEqual(['/fail']);
});

test('killing the S3 server under load fails no request and loses no file', async () => {
  const { fleet, gateway, replica } = await setUp({ on_start: true, rotate: { size: '256KiB' } });
  await nextLook(gateway);
  const statuses = [];
  const load = () =>
    Promise.all(
      Array.from({ length: 4 }, async () => {
        for (let i = 0; i < 250; i++) statuses.push(await replica.get(`/${randomBytes(4).readUInt32BE()}`));
      }),
    );
  await load();
  await fleet.files(1);
  await Promise.all([load(), server.stop()]);
  await replica.logged(/an upload failed/);
  await Promise.all([load(), server.start()]);
  expect(await replica.stop()).toBe(0);
  expect(statuses).toEqual(Array(3000).fill(200));
  await expectAllUploaded(fleet, replica);
  expect(pathsIn(...(await fleet.files(1)))).toHaveLength(3000);
});
