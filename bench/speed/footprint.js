// What hartap takes apart from CPU: time to start, and memory at rest, in a huge transfer and in a long recording.
import { on, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, createSecureContext } from 'node:tls';
import {
  FLAG,
  headerBlock,
  http2Frame,
  PREFACE,
  splitFrames,
  TYPE,
} from '../../test/support/portable/http2-frames.js';
import { h2load, LOADS } from './loads.js';
import { memoryMiB, peakMiB } from './processes.js';
import { checkRecording, startProxy } from './proxies.js';

const IDLE_CONNECTIONS = 10_000;
const secureContext = createSecureContext();

const open = (port, options) =>
  connect({ port, host: '127.0.0.1', secureContext, rejectUnauthorized: false, ...options });

/** A connection that has had one response. */
async function idleConnection(port) {
  const socket = open(port);
  socket.write('HEAD /small.json HTTP/1.1\r\nHost: localhost\r\n\r\n');
  const [head] = await once(socket, 'data');
  if (!String(head).startsWith('HTTP/1.1 200')) throw new Error(`a request failed: ${head}`);
  return socket;
}

/** The same over HTTP/2, in bare frames. The body's size stands for the status, which would need a decoder. */
async function idleHttp2Connection(port) {
  const socket = open(port, { ALPNProtocols: ['h2'] });
  const fields = { ':method': 'GET', ':scheme': 'https', ':authority': 'localhost', ':path': '/small.json' };
  const request = http2Frame(TYPE.HEADERS, FLAG.END_STREAM | FLAG.END_HEADERS, 1, headerBlock(fields));
  socket.write(Buffer.concat([PREFACE, http2Frame(TYPE.SETTINGS, 0, 0), request]));
  let received = Buffer.alloc(0);
  for await (const [chunk] of on(socket, 'data', { close: ['close'], signal: AbortSignal.timeout(10_000) })) {
    received = Buffer.concat([received, chunk]);
    const response = splitFrames(received).frames.filter(({ streamId }) => streamId === 1);
    if (!response.some(({ flags }) => flags & FLAG.END_STREAM)) continue;
    const body = response.filter(({ type }) => type === TYPE.DATA).map(({ payload }) => payload);
    if (Buffer.concat(body).length !== 1024) break;
    socket.write(http2Frame(TYPE.SETTINGS, FLAG.ACK, 0));
    return socket;
  }
  throw new Error(`a request failed: ${received}`);
}

/** What each idle connection adds to a proxy at rest. */
async function idleKiB({ pid, port }, connectOne) {
  const before = memoryMiB(pid);
  const sockets = [];
  while (sockets.length < IDLE_CONNECTIONS)
    sockets.push(...(await Promise.all(Array.from({ length: 50 }, () => connectOne(port)))));
  const eachKiB = ((memoryMiB(pid) - before) * 1024) / IDLE_CONNECTIONS;
  if (sockets.some((socket) => socket.destroyed)) throw new Error('an idle connection was closed');
  sockets.forEach((socket) => socket.destroy());
  return eachKiB;
}

async function withHartap(setting, work) {
  const launchedAt = performance.now();
  const proxy = await startProxy('hartap', setting);
  try {
    (await idleConnection(proxy.port)).destroy();
    return await work(proxy, performance.now() - launchedAt);
  } finally {
    await proxy.stop();
  }
}

/** Rows of [what, measured, limit]. */
export async function footprint(setting) {
  const atRest = await withHartap(setting, async (proxy, readyMs) => {
    await sleep(2000);
    const idleMiB = memoryMiB(proxy.pid);
    const sharedMiB = memoryMiB(proxy.pid, 'Pss');
    const eachKiB = await idleKiB(proxy, idleConnection);
    return [
      ['launch to first response, ms', readyMs, 1000],
      ['idle, supervisor and worker, MiB RSS', idleMiB, 130],
      ['the same with shared pages counted once, MiB PSS', sharedMiB, 130],
      [`each of ${IDLE_CONNECTIONS} idle TLS connections, KiB`, eachKiB, 40],
    ];
  });

  const overHttp2 = await withHartap(setting, async (proxy) => {
    await sleep(2000);
    const eachKiB = await idleKiB(proxy, idleHttp2Connection);
    return [`each of ${IDLE_CONNECTIONS} idle HTTP/2 connections, KiB`, eachKiB, 71];
  });

  const inTransfer = await withHartap(setting, async ({ pid, port }) => {
    const samples = [];
    const sampler = setInterval(() => samples.push(memoryMiB(pid)), 100);
    await h2load(port, { path: '/huge', connections: 1, args: ['--h1'] }, 1, setting.dir).finally(() =>
      clearInterval(sampler),
    );
    const firstFifth = Math.max(...samples.slice(0, Math.ceil(samples.length / 5)));
    return [
      'peak in a 5 GiB transfer, MiB RSS (limit: 1.1 × the peak in its first fifth)',
      Math.max(...samples),
      firstFifth * 1.1,
    ];
  });
  return [...atRest, overHttp2, inTransfer];
}

export async function longRecording(setting) {
  const proxy = await startProxy('hartap, recording', setting);
  const peaks = [];
  while (peaks.length < 10) {
    await h2load(proxy.port, LOADS.recording, 100_000, setting.dir);
    peaks.push(peakMiB(proxy.pid));
  }
  checkRecording(proxy, 1_000_000, setting);
  await proxy.stop();
  return [
    ['peak after 1,000,000 entries, MiB RSS (limit: 1.2 × the peak after 100,000)', peaks[9], peaks[0] * 1.2],
  ];
}
