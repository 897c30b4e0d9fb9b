// A real S3 server on loopback: SeaweedFS, whose program is `weed`.
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { beforeEach } from 'vitest';
import { onFinished, setUpOnce } from '../support/lifetime.js';
import { freePort } from '../support/portable/ports.js';
import { spawnWithOutput } from '../support/portable/processes.js';
import { until } from '../support/portable/until.js';
import { findProgram, need } from '../support/programs.js';
import { listen, scratchDir } from '../support/scratch.js';

export const BUCKET = 'recordings';
const CREDENTIALS = { accessKeyId: 'made-up-id', secretAccessKey: 'made-up-secret' };
/** May read and list, and nothing else. */
export const READER = { accessKeyId: 'made-up-reader', secretAccessKey: 'made-up-secret' };

const PARTS = ['master', 'volume', 'filer', 's3'];

const identity = ({ accessKeyId, secretAccessKey }, actions) => ({
  name: accessKeyId,
  credentials: [{ accessKey: accessKeyId, secretKey: secretAccessKey }],
  actions,
});

/** All that a client may know of AWS: nothing of the user's own, and no metadata service to ask. */
export function awsEnv(endpoint, { accessKeyId, secretAccessKey } = CREDENTIALS) {
  const own = Object.keys(process.env).filter((name) => name.startsWith('AWS_'));
  return {
    ...Object.fromEntries(own.map((name) => [name, undefined])),
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: '/dev/null',
    AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_ENDPOINT_URL: endpoint,
  };
}

/** One server for the tests of a file, which are skipped without it. What it has stored outlasts a `stop`. */
export function shareS3() {
  beforeEach((context) => void need(context, 'weed'));
  return setUpOnce(() => findProgram('weed') && startS3(findProgram('weed')));
}

async function startS3(weed) {
  const dir = scratchDir();
  const identities = [identity(CREDENTIALS, ['Admin']), identity(READER, ['Read', 'List'])];
  writeFileSync(join(dir, 's3.json'), JSON.stringify({ identities }));
  const flags = {
    dir,
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    'master.telemetry': false,
    'master.peers': 'none',
    'master.volumeSizeLimitMB': 1000,
    'volume.max': 100,
    'volume.minFreeSpace': 0,
    'volume.preStopSeconds': 0,
    'filer.localSocket': join(dir, 'filer.sock'),
    s3: true,
    's3.config': join(dir, 's3.json'),
    's3.ip.bind': '127.0.0.1',
    's3.localSocket': join(dir, 's3.sock'),
    's3.port.iceberg': 0,
  };
  for (const part of PARTS)
    for (const flag of ['port', 'port.grpc']) flags[`${part}.${flag}`] = await freePort();
  const args = Object.entries(flags).map(([flag, value]) => `-${flag}=${value}`);
  const endpoint = `http://127.0.0.1:${flags['s3.port']}`;
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
  process.env.AWS_EC2_METADATA_DISABLED = 'true';
  const s3 = new S3({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials: CREDENTIALS,
    maxAttempts: 1,
  });
  const put = (Key, Body) => s3.putObject({ Bucket: BUCKET, Key, Body });
  let running;
  const stop = async () => {
    running?.child.kill('SIGKILL');
    await running?.exited;
    running = undefined;
    for (const part of PARTS)
      rmSync(`/tmp/seaweedfs-${part}-grpc-${flags[`${part}.port.grpc`]}.sock`, { force: true });
  };
  const start = async () => {
    running = spawnWithOutput(weed, ['server', ...args], { cwd: dir });
    running.exited = once(running.child, 'exit');
    const works = async () => {
      await s3.createBucket({ Bucket: BUCKET }).catch(() => {});
      // Its first write goes through at once, and then it takes no other until it has run for 15 seconds.
      return put('probe', 'x')
        .then(() => put('probe', 'x'))
        .catch(() => false);
    };
    await until(works, () => `the S3 server to start:\n${running.output()}`);
  };
  onFinished(stop);
  await start();
  let prefixes = 0;
  return {
    endpoint,
    s3,
    stop,
    start,
    put,
    /** One that no other test has. It ends with a slash. */
    newPrefix: () => `test-${++prefixes}/`,
    text: async (Key) => (await s3.getObject({ Bucket: BUCKET, Key })).Body.transformToString(),
    keys: async (Prefix) =>
      ((await s3.listObjectsV2({ Bucket: BUCKET, Prefix })).Contents ?? []).map(({ Key }) => Key),
  };
}

/**
 * Stands before the server, and notes each request in `seen`. A test sets `fault` to a function of the request and
 * the response, which handles it and gives true, or calls `forward` itself. The Host stays, so signatures hold.
 */
export async function startGateway({ endpoint }) {
  const gateway = { seen: [], fault: undefined };
  const server = createServer((incoming, response) => {
    const { method, url, headers } = incoming;
    gateway.seen.push({ method, url, headers, port: incoming.socket.remotePort });
    const pass = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    const forward = (onAnswer = pass) => {
      const outgoing = request(endpoint + url, { method, headers }, onAnswer);
      incoming.on('error', () => outgoing.destroy()).pipe(outgoing.on('error', () => response.destroy()));
      return true;
    };
    if (!gateway.fault?.(incoming, response, forward)) forward();
  });
  return Object.assign(gateway, { endpoint: `http://127.0.0.1:${await listen(server)}` });
}

/** Answers as S3 does when it refuses. */
export function refuse(response, status, code, message) {
  response.writeHead(status, { 'Content-Type': 'application/xml', Connection: 'close' });
  response.end(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
  return true;
}
