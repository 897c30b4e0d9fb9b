// Replicas, as processes, on one real bucket.
import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { awsEnv, READER, refuse, shareS3, startGateway } from '../../bucket/server.js';
import { interleave, PASSWORDS, startShop, visit } from '../../replay/shop.js';
import { hartap } from '../../support/daemon.js';
import { freePort } from '../../support/portable/ports.js';
import { BIN } from '../../support/portable/processes.js';
import { until } from '../../support/portable/until.js';
import { need, startProgram } from '../../support/programs.js';
import { scratchDir } from '../../support/scratch.js';
import { fleetAt, foldersOf, nextLook, pathsIn } from './replicas.js';

const server = shareS3();
const TRIGGERED = { rewind: '5m', trigger: { status: '5xx', after: '0' } };
const isButtonWrite = ({ method, url }) => method === 'PUT' && url.includes('button');
const isOn = (replica) => expect.poll(async () => (await replica.state()).recording);

/** A command hears answers for two seconds. On a busy machine, this gateway gives it until `count` replicas have one. */
async function startRollCall({ prefix }) {
  const gateway = await startGateway(server);
  const haveAll = async (query) =>
    (await server.keys(query.get('prefix'))).filter((key) => key.includes('/heard_')).length >= gateway.count;
  gateway.fault = ({ url }, _, forward) => {
    const query = new URL(url, gateway.endpoint).searchParams;
    return (
      query.get('prefix')?.startsWith(`${prefix}.fleet/`) && until(() => haveAll(query)).then(() => forward())
    );
  };
  return gateway;
}

test('behind HAProxy, a fault saves the past of three replicas, and their timeline proves the fix', async (context) => {
  const haproxy = need(context, 'haproxy');
  const [fleet, shop, key] = [fleetAt(server), await startShop(), randomBytes(32).toString('hex')];
  const config = {
    listeners: [{ listen: '127.0.0.1:0', tls: 'off', accept_proxy: { from: ['127.0.0.1'] } }],
    routes: [{ upstream: shop.url }],
  };
  const replicas = await Promise.all(
    ['', '\n', '\r\n'].map((end) =>
      fleet.join(
        { ...TRIGGERED, redact: { key_file: 'fleet.key' } },
        { config, files: { 'fleet.key': key + end } },
      ),
    ),
  );
  const port = await freePort();
  const cwd = scratchDir({
    'haproxy.cfg': `listen main\nmode http\nbind 127.0.0.1:${port}\nbalance roundrobin
      timeout connect 30s\ntimeout client 30s\ntimeout server 30s
      ${replicas.map((each, i) => `server r${i} 127.0.0.1:${each.port} send-proxy-v2`).join('\n')}\n`,
  });
  await startProgram(haproxy, ['-db', '-f', 'haproxy.cfg'], port, { cwd });
  await interleave(visit((path, init) => fetch(`http://127.0.0.1:${port}${path}`, init), 'ada', 'gift'));

  const files = await fleet.files(3);
  expect(foldersOf(files)).toHaveLength(1);
  expect(files.map(({ key }) => replicas.findIndex(({ name }) => key.includes(`/${name}-`))).sort()).toEqual([
    0, 1, 2,
  ]);
  const [login, checkout] = ['/login', '/checkout'].map((path) =>
    files.find((file) => pathsIn(file).includes(path)),
  );
  expect(login.key).not.toBe(checkout.key);
  for (const { log } of files) {
    expect(log._replica).toBe(hostname());
    expect(log._trigger).toMatchObject({
      rule: 'status: 5xx',
      replica: hostname(),
      instance: checkout.log._instance,
    });
  }
  const stored = await Promise.all((await server.keys(fleet.prefix)).map(server.text));
  const everything = [...stored, ...replicas.map(({ output }) => output.stdout)].join();
  for (const secret of [key, PASSWORDS.ada, ...shop.secrets]) expect(everything).not.toContain(secret);
  expect(replicas.map(({ output }) => output.stderr)).toEqual(['', '', '']);

  const merged = join(cwd, 'merged.har');
  const merge = await hartap(['har', 'merge', fleet.url, '--out', merged], { env: awsEnv(server.endpoint) });
  expect(merge.stdout).toContain('6 entries');
  const flags = ['--unsafe-methods', '--field', `password=${PASSWORDS.ada}`, '--expect', 'fixed'];
  const prove = async (build) =>
    hartap(['har', 'replay', merged, '--to', (await startShop(build)).url, ...flags]);
  expect(await prove({ fixed: false })).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('still failing'),
  });
  expect(await prove({ fixed: true })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('5 still works, 1 fixed'),
  });
});

test('--fleet starts and stops all replicas, and says how each did; one that starts late waits for the next press', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const via = Object.assign(await startRollCall(fleet), { count: 3 });
  const [a, b, broken] = await Promise.all(
    [{}, {}, { max_total: '1B' }].map((keys) => fleet.join(keys, { via })),
  );
  const started = await a.cli('record', 'start', '--fleet', '--path', '/in');
  expect(started).toMatchObject({ code: 1, stderr: 'hartap: 1 of 3 replicas did not start\n' });
  for (const { name } of [a, b])
    expect(started.stdout).toMatch(new RegExp(`${name} +recording +${fleet.url}`));
  expect(started.stdout).toMatch(new RegExp(`${broken.name} +failed .*max_total`));
  await broken.stop();

  const late = await fleet.join({}, { via: gateway });
  await nextLook(gateway);
  expect((await late.state()).recording).toBe(false);
  const again = await b.cli('record', 'start', '--fleet');
  expect(again.stdout).toMatch(new RegExp(`${a.name} +already recording`));
  expect(again.stdout).toMatch(new RegExp(`${late.name} +recording`));

  await Promise.all([a.get('/in/a'), a.get('/out'), b.get('/in/b'), late.get('/in/late'), late.get('/out')]);
  const stopped = await a.cli('record', 'stop', '--fleet');
  expect(stopped.code).toBe(0);
  for (const { name } of [a, b, late])
    expect(stopped.stderr).toMatch(new RegExp(`${name} +stopped and uploaded`));
  expect(stopped.stdout.trim().split('\n')).toEqual(
    (await fleet.keys()).map((key) => `s3://recordings/${key}`),
  );
  const files = await fleet.files(3);
  expect(foldersOf(files)).toHaveLength(1);
  expect(pathsIn(...files).sort()).toEqual(['/in/a', '/in/b', '/in/late']);
});

test('a start that overtakes another keeps its end and its filter', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const [a, b] = await Promise.all([fleet.join(), fleet.join({}, { via: gateway })]);
  const lastStart = async () => JSON.parse(await server.text(`${fleet.prefix}.fleet/button.json`)).start;
  gateway.fault = (_, response) => refuse(response, 403, 'AccessDenied', 'No');
  await b.logged(/cannot follow/);
  const asked = a.ask('startFleet', { forMs: 3_600_000, filter: { paths: ['/in'] } });
  await isOn(a).toBe(true);
  const first = await lastStart();
  gateway.fault = undefined;
  await Promise.all([asked, b.ask('startFleet', {})]);
  expect(await lastStart()).toEqual({ ...first, stopsAt: expect.closeTo(first.stopsAt, -5) });
});

test.for([
  ['a command', (replica) => replica.ask('startFleet', {})],
  ['a trigger', (replica) => replica.get('/fail').then(() => isOn(replica).toBe(true))],
])('stop --fleet says once that a replica broke off what %s began', async ([, begin]) => {
  const fleet = fleetAt(server);
  const replica = await fleet.join({ max_total: '16KiB', trigger: { status: '5xx', after: '1h' } });
  await begin(replica);
  await until(async () => (await server.keys(`${fleet.prefix}.fleet/button`)).length > 0);
  await until(() => replica.get('/').then(async () => (await replica.state()).error));
  await replica.logged(/recording stopped/);
  expect(await replica.cli('record', 'stop', '--fleet')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(`${replica.name} +failed .*max_total`),
  });
  expect((await replica.ask('stopFleet')).answers).toMatchObject([{ outcome: 'idle' }]);
});

test('a start takes no terms from a press that has had its turn', async () => {
  const replica = await fleetAt(server).join({ on_start: true });
  await replica.ask('startFleet', { forMs: 3_600_000 });
  await replica.ask('stopRecording');
  await replica.ask('startFleet', {});
  const { recording, stopsAt } = await replica.state();
  expect([recording, stopsAt]).toEqual([true, undefined]);
});

test('stop --fleet warns of each replica whose files may lack exchanges or hold secrets, and of no other', async () => {
  const fleet = fleetAt(server);
  const via = Object.assign(await startRollCall(fleet), { count: 3 });
  const [sound, bereft, flooded] = await Promise.all(
    [0, 1, 2].map(() => fleet.join({ on_start: true }, { via })),
  );
  process.kill((await bereft.status()).workers[0], 'SIGKILL');
  await bereft.logged(/the new worker is serving/);
  // The table holds 8 million characters.
  for (let i = 0; i < 10; i++) {
    const tokens = Array.from({ length: 450 }, () => ({ token: randomBytes(1000).toString('hex') }));
    const headers = { 'content-type': 'application/json' };
    await flooded.get('/', { method: 'POST', headers, body: JSON.stringify(tokens) });
  }
  const { code, stderr } = await sound.cli('record', 'stop', '--fleet');
  expect([code, stderr.match(/^hartap: \S+: .*/gm).sort()]).toEqual([
    0,
    [
      `hartap: ${bereft.name}: a worker died or hung, so exchanges may be missing uncounted`,
      `hartap: ${flooded.name}: too many secrets to remember: some may be left where they are repeated`,
    ].sort(),
  ]);
});

test('triggers that fire together make one recording, and its cooldown holds for a replica that comes later', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const replicas = await Promise.all([0, 1].map(() => fleet.join(TRIGGERED, { via: gateway })));
  await Promise.all([nextLook(gateway), until(() => new Set(gateway.seen.map(({ port }) => port)).size > 1)]);
  // Both have read the button before either writes it.
  const held = [];
  gateway.fault = (request, _, forward) => {
    if (!isButtonWrite(request) || held.length === 2) return false;
    if (held.push(forward) === 2) held[0]((answer) => (answer.resume(), held[1]()));
    return true;
  };
  await Promise.all(replicas.map((each) => each.get('/fail')));
  const files = await fleet.files(2);
  expect(held).toHaveLength(2);
  expect(foldersOf(files)).toHaveLength(1);
  expect(files[0].log._trigger).toEqual(files[1].log._trigger);
  expect(pathsIn(...files)).toEqual(['/fail', '/fail']);

  await Promise.all(replicas.map((each) => each.stop()));
  const late = await fleet.join(TRIGGERED, { via: gateway });
  await nextLook(gateway);
  await late.get('/fail');
  await nextLook(gateway);
  expect((await late.state()).files).toEqual([]);
  await late.reloadWith({ trigger: { ...TRIGGERED.trigger, cooldown: '0' } });
  await late.get('/fail');
  expect(foldersOf(await fleet.files(3))).toHaveLength(2);
});

test('a replica that missed a stop and the next start ends the old recording, answers for it, and joins the new one', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const [a, b] = await Promise.all([fleet.join(), fleet.join({}, { via: gateway })]);
  await a.ask('startFleet', {});
  await isOn(b).toBe(true);
  const { file } = await b.state();
  gateway.fault = (_, response) => refuse(response, 403, 'AccessDenied', 'No');
  await b.logged(/cannot follow the fleet's record button: .*AccessDenied/);
  expect((await a.ask('stopFleet')).answers).toMatchObject([{ replica: a.name, outcome: 'uploaded' }]);
  await a.ask('startFleet', {});
  gateway.fault = undefined;
  await b.logged(/recording started/, 2);
  await expect
    .poll(async () => (await server.keys(fleet.prefix)).join())
    .toMatch(new RegExp(`/uploaded-0-0-0_[^_]+_${b.name}`));
  expect((await b.state()).file).not.toBe(file);
  await Promise.all([a, b].map((each) => each.ask('stopRecording')));
  const files = await fleet.files(4);
  expect(foldersOf(files).map((folder) => files.filter(({ key }) => key.includes(folder)).length)).toEqual([
    2, 2,
  ]);
});

test('replicas agree on the clock of the bucket, so one whose own is minutes off follows --for', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const slow = scratchDir({ 'slow.mjs': 'const { now } = Date; Date.now = () => now() - 300_000;' });
  const command = [process.execPath, '--import', join(slow, 'slow.mjs'), BIN];
  const [a] = await Promise.all([fleet.join(), fleet.join({}, { via: gateway, command })]);
  await nextLook(gateway);
  await a.ask('startFleet', { forMs: 100 });
  expect(foldersOf(await fleet.files(2))).toHaveLength(1);
});

test('a store that takes If-Match only without quotes still gets the second press', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  gateway.fault = ({ headers }, response) =>
    headers['if-match']?.includes('"') && refuse(response, 412, 'PreconditionFailed', 'No');
  const replica = await fleet.join({}, { via: gateway });
  await replica.ask('startFleet', {});
  expect((await replica.ask('stopFleet')).answers).toMatchObject([{ outcome: 'uploaded' }]);
});

test('a trigger reaches the others once the bucket takes its press', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const recording = { ...TRIGGERED, trigger: { status: '5xx', after: '5m' } };
  const [a, b] = await Promise.all([fleet.join(recording, { via: gateway }), fleet.join(recording)]);
  gateway.fault = (request, response) => isButtonWrite(request) && refuse(response, 503, 'SlowDown', 'Later');
  await b.get('/before');
  await a.get('/fail');
  await a.logged(/keeps trying: .*SlowDown/);
  gateway.fault = undefined;
  await isOn(b).toBe(true);
  await Promise.all([a.stop(), b.stop()]);
  const files = await fleet.files(2);
  expect([foldersOf(files).length, pathsIn(...files).sort()]).toEqual([1, ['/before', '/fail']]);
});

test('a stop calls off the tries of a trigger to reach the others', async () => {
  const [fleet, gateway] = [fleetAt(server), await startGateway(server)];
  const replica = await fleet.join({ trigger: { status: '5xx', after: '5m' } }, { via: gateway });
  gateway.fault = (request, response) =>
    isButtonWrite(request) && refuse(response, 403, 'AccessDenied', 'No');
  await replica.get('/fail');
  await replica.logged(/keeps trying/);
  await expect(replica.ask('stopFleet')).rejects.toThrow('only this replica has stopped');
  await nextLook(gateway);
  gateway.seen = [];
  await nextLook(gateway);
  expect(gateway.seen.filter(isButtonWrite)).toEqual([]);
});

test('a button that holds something else is replaced by the next press', async () => {
  const fleet = fleetAt(server);
  await server.put(`${fleet.prefix}.fleet/button.json`, '{"id":"../elsewhere"');
  const replica = await fleet.join(TRIGGERED);
  await replica.logged(/holds no press that can be followed/);
  await replica.get('/fail');
  const [{ log }] = await fleet.files(1);
  await expect.poll(() => server.text(`${fleet.prefix}.fleet/button.json`)).toContain(log._recording);
});

test('where the button cannot be written, a replica records alone, and says why', async () => {
  const replica = await fleetAt(server).join(TRIGGERED, { credentials: READER });
  await replica.get('/fail');
  await replica.logged(/the trigger could not reach the other replicas.*AccessDenied/);
  expect(await replica.logged(/recording finished/)).toMatchObject({ entries: 1 });
  for (const [word, what, on] of [
    ['start', 'records', true],
    ['stop', 'has stopped', false],
  ]) {
    const { code, stderr } = await replica.cli('record', word, '--fleet');
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(`only this replica ${what}: cannot write .*AccessDenied`),
    ]);
    expect((await replica.state()).recording).toBe(on);
  }
});

test('a reload gives and takes the bucket, and --fleet needs one', async () => {
  const fleet = fleetAt(server);
  const replica = await fleet.join({ bucket: undefined });
  const refusal = { code: 2, stderr: expect.stringContaining('--fleet needs recording.bucket') };
  expect(await replica.cli('record', 'start', '--fleet')).toMatchObject(refusal);
  await replica.record(() => replica.get('/before'));
  await replica.reloadWith({});
  await replica.record(() => replica.get('/with'));
  await fleet.files(1);
  await replica.reloadWith({ bucket: 'off' });
  await replica.record(() => replica.get('/after'));
  expect(await replica.stop()).toBe(0);
  expect(pathsIn(...(await fleet.files(1)))).toEqual(['/with']);
});
