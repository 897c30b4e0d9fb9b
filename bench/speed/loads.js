// The loads, what must hold on each, and one run of h2load.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuMicroseconds, launch, LOAD_CORE, memoryMiB } from './processes.js';

const PEERS = ['hartap', 'nginx', 'HAProxy', 'Caddy', 'http-proxy-3'];
const HTTP1 = { path: '/small.json', connections: 64, args: ['--h1'], requests: 100_000 };
const RUN_LIMIT_MS = 180_000;

/** A target is [proxy, at most this many times, the CPU per request of that one]. C is the better of nginx and HAProxy. */
export const LOADS = {
  http1: {
    ...HTTP1,
    title: 'HTTP/1.1, 1 KiB, 64 connections',
    proxies: PEERS,
    targets: [
      ['hartap', 0.75, 'Caddy'],
      ['hartap', 2.2, 'C'],
    ],
  },
  http2: {
    title: 'HTTP/2, 1 KiB, 16 connections of 16 streams',
    path: '/small.json',
    connections: 16,
    args: ['-m', '16'],
    requests: 100_000,
    proxies: PEERS,
    targets: [
      ['hartap', 0.6, 'Caddy'],
      ['hartap', 3.8, 'C'],
    ],
  },
  large: {
    title: 'HTTP/1.1, 1 MiB, 16 connections',
    path: '/large',
    connections: 16,
    args: ['--h1'],
    requests: 1600,
    proxies: PEERS,
    targets: [['hartap', 1.15, 'C']],
  },
  handshake: {
    title: 'a new TLS connection per request, full handshakes',
    path: '/small.json',
    // Each client has one request, and so no session to resume. 20 of them start every 25 ms.
    connections: 4000,
    args: ['--h1', '-r', '20', '--rate-period', '25ms'],
    requests: 4000,
    proxies: PEERS,
    targets: [['hartap', 2, 'C']],
  },
  resume: {
    title: 'a new TLS connection per request, resumed sessions',
    path: '/small.json',
    connections: 16,
    args: ['--h1', '-H', 'Connection: close'],
    requests: 6000,
    proxies: PEERS,
    targets: [['hartap', 2, 'C']],
  },
  recording: {
    ...HTTP1,
    title: 'recording, HTTP/1.1, 1 KiB, 64 connections',
    proxies: ['hartap', 'hartap, recording', 'hartap, rewind', 'mitmproxy'],
    targets: [
      ['hartap, recording', 2, 'hartap'],
      ['hartap, recording', 0.125, 'mitmproxy'],
      ['hartap, rewind', 1.25, 'hartap'],
    ],
  },
  routes: {
    ...HTTP1,
    title: 'many routes, HTTP/1.1, 1 KiB',
    proxies: ['hartap, 10 routes', 'hartap, 1000 routes'],
    targets: [['hartap, 1000 routes', 1.2, 'hartap, 10 routes']],
  },
};

/** The slow peers need fewer requests for a round of some seconds. */
const MOST_REQUESTS = { Caddy: 25_000, 'http-proxy-3': 25_000, mitmproxy: 2000 };

/** Throws if any request failed. */
export async function h2load(port, { path, connections, args }, requests, dir) {
  const log = join(dir, 'h2load.log');
  rmSync(log, { force: true });
  const url = `https://localhost:${port}${path}`;
  const fixed = [
    '--connect-to',
    `127.0.0.1:${port}`,
    '--tls13-ciphers',
    'TLS_AES_128_GCM_SHA256',
    '--log-file',
    log,
  ];
  const command = [
    'h2load',
    '-n',
    requests,
    '-c',
    connections,
    '-H',
    'Authorization: Bearer bench',
    ...args,
    ...fixed,
    url,
  ];
  const run = launch(LOAD_CORE, command.map(String), { timeout: RUN_LIMIT_MS });
  await run.exited;
  const output = run.output();
  if (
    !output.includes(` ${requests} succeeded, 0 failed`) ||
    !output.includes(`status codes: ${requests} 2xx`)
  )
    throw new Error(`requests failed:\n${output}`);
  if (!output.includes('TLSv1.3')) throw new Error(`TLS 1.3 was not used:\n${output}`);
  const latencies = Float64Array.from(
    readFileSync(log, 'utf8').trim().split('\n'),
    (line) => line.split('\t')[2],
  ).sort();
  return {
    perSecond: Number(/([\d.]+) req\/s/.exec(output)[1]),
    p99Ms: latencies[Math.floor(requests * 0.99)] / 1000,
  };
}

/** Work that a proxy does after its last response, such as writing a recording, counts too. */
export async function measure(proxy, load, dir) {
  const requests = Math.min(load.requests, MOST_REQUESTS[proxy.name] ?? Infinity);
  const before = cpuMicroseconds(proxy.pid);
  const result = await h2load(proxy.port, load, requests, dir);
  let after = cpuMicroseconds(proxy.pid);
  for (let earlier = 0, waits = 0; after - earlier > 10_000 && waits < 100; waits++) {
    await sleep(200);
    [earlier, after] = [after, cpuMicroseconds(proxy.pid)];
  }
  return { ...result, cpuUs: (after - before) / requests, memoryMiB: memoryMiB(proxy.pid) };
}
