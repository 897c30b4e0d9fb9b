// The files of a fleet, in a local folder.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fleetFiles, ORIGINS, RECORDING, REPLICAS, TRIGGER } from '../../har/fleet.js';
import { entry, harFile, harOf, jsonLines } from '../../har/samples.js';
import { hartap } from '../../support/daemon.js';
import { scratchDir } from '../../support/scratch.js';

const har = (...args) => hartap(['har', ...args]);
const written = async (...args) => JSON.parse((await har(...args, '--out', '-')).stdout).log;
const replicasIn = ({ entries }) => entries.map(({ _replica }) => _replica);

test('ls names each entry’s replica, and the commonest trigger once', async () => {
  const dir = scratchDir(fleetFiles());
  const { stdout } = await har('ls', dir);
  expect(stdout).toMatch(/STARTED \(UTC\) +REPLICA +METHOD/);
  expect(stdout).toMatch(/00:00:03\.000 {2}edge-00c0de +GET/);
  expect(stdout.match(/triggered by.*/g)).toEqual([
    `triggered by status 500, request r3 on ${REPLICAS[1]} (status: 5xx)`,
  ]);
  const rows = jsonLines((await har('ls', dir, '--json')).stdout);
  expect(rows.map(({ replica }) => replica)).toEqual([2, 0, 1, 1].map((index) => REPLICAS[index]));
});

test('a replica that first comes in a later batch of rows gets its column', async () => {
  const plain = harFile(Array(1000).fill(entry('GET /')));
  const { stdout } = await har('ls', plain, scratchDir(fleetFiles()));
  expect(stdout.match(/^FILE.*/gm).map((titles) => titles.includes('REPLICA'))).toEqual([false, true]);
});

test('replicas and the trigger outlast a merge, a merge of merges and a cut', async () => {
  const merged = await written('merge', scratchDir(fleetFiles()));
  expect(replicasIn(merged)).toEqual(ORIGINS);
  expect(merged).toMatchObject({ _trigger: TRIGGER, _recording: RECORDING });
  const file = harFile(JSON.stringify({ log: merged }));

  const part = await written('cut', file, '--entry', '3', '--with-dependencies');
  expect(replicasIn(part)).toEqual(REPLICAS.slice(0, 2));
  expect(part._trigger).toEqual(TRIGGER);

  const again = await written('merge', file, scratchDir(fleetFiles('20250102T000000.000Z-000000')));
  expect(replicasIn(again)).toEqual(ORIGINS.flatMap((replica) => [replica, replica]));
  expect([again._trigger, again._recording]).toEqual([undefined, undefined]);
});

test('what names a replica or a recording is no secret, even if a secret looks like part of it', async () => {
  const dir = scratchDir(fleetFiles());
  const all = join(scratchDir(), 'all.har');
  await har('merge', dir, '--out', all);
  expect(await har('audit', all, dir)).toMatchObject({ code: 0 });

  const { log } = JSON.parse(readFileSync(all, 'utf8'));
  log.entries.push(entry('GET /?otp=482913&password=7d9f8b6c5d', { at: 9000 }));
  const redacted = await written('redact', harFile(JSON.stringify({ log })), '--random', '--personal');
  expect(redacted.entries.pop().request.url).not.toMatch(/482913|7d9f8b6c5d/);
  expect(replicasIn(redacted)).toEqual(ORIGINS);
  expect({ ...redacted, entries: [] }).toEqual({ ...log, entries: [] });
});

test('another tool’s members of those names are redacted like any other', async () => {
  const other = harOf([], { _instance: 'https://a.test/?token=hunter2hunter2' });
  expect((await written('redact', harFile(JSON.stringify(other))))._instance).not.toContain('hunter2');
});
