// A daemon with little memory, for tests in which one peer misbehaves and all others must not notice.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { request, session } from './clients.js';
import { startDaemon } from './daemon.js';
import { startOrigin } from './origins.js';
import { BIN } from './portable/processes.js';

const HEAP_MIB = 64;
/** Over a new worker. Buffers lie outside the heap, and garbage alone can be half of this. */
const GROWTH_MIB = 128;
const FLOOD_BYTES = 256 << 20;
const CHUNK = Buffer.alloc(64 << 10);

/** `/large` pours 256 MiB, `/begun` sends one byte, `/held` nothing, and any other path the size of the upload. */
export function application(request, response) {
  let bytes = 0;
  const pour = (error) =>
    error || ((bytes += CHUNK.length) > FLOOD_BYTES ? response.end() : response.write(CHUNK, pour));
  const path = request.url.replace('/h2c', '');
  request.on('error', () => {});
  if (path === '/large') pour();
  else if (path === '/begun') response.write('x');
  else if (path !== '/held')
    request.on('data', (chunk) => (bytes += chunk.length)).on('end', () => response.end(String(bytes)));
}

/** `application` is behind it by HTTP/1.1, and below `/h2c` by HTTP/2. `/local` is answered at once. */
export async function startGuarded({ routes = [], ...config } = {}) {
  const origin = await startOrigin('http', application);
  const h2c = await startOrigin('h2c', application, { maxSessionMemory: 1000 });
  const daemon = await startDaemon(
    {
      admin: { listen: '127.0.0.1:0' },
      routes: [
        ...routes,
        { path: '/local', respond: { body: 'local' } },
        { path: '/h2c', upstream: h2c.url },
        { upstream: origin.url },
      ],
      ...config,
    },
    { command: [process.execPath, `--max-old-space-size=${HEAP_MIB}`, BIN] },
  );
  const [worker] = (await daemon.status()).workers;
  return { ...daemon, origin, h2c, worker, startMiB: memoryMiB(worker, 'VmRSS') };
}

/** How often each limit has acted, by its label. */
export async function limitCounts({ admin }) {
  const text = await (await fetch(`${admin}/metrics`)).text();
  const series = text.matchAll(/^hartap_connections_limited_total\{.*limit="([^"]+)".* (\d+)$/gm);
  return Object.fromEntries([...series].map(([, limit, count]) => [limit, Number(count)]));
}

function memoryMiB(pid, name) {
  const line = readFileSync(`/proc/${pid}/status`, 'utf8')
    .split('\n')
    .find((each) => each.startsWith(name));
  return parseInt(line.slice(name.length + 1)) / 1024;
}

/**
 * Runs `misbehave` while a neighbour is served on one connection, before, meanwhile and afterwards. Then just the
 * given `limits` must have acted, as often as they say, in the same worker, whose peak memory must have stayed low.
 */
export async function expectContained(daemon, limits, misbehave, growthMiB = GROWTH_MIB) {
  const { port, worker, startMiB } = daemon;
  const neighbour = { protocol: 'h2', session: session({ port }), method: 'POST', body: 'abc' };
  const serveNeighbour = async () =>
    expect(await request(neighbour)).toMatchObject({ status: 200, text: '3' });
  await serveNeighbour();
  const before = await limitCounts(daemon);
  // This resets the peak: see proc(5).
  writeFileSync(`/proc/${worker}/clear_refs`, '5');

  await Promise.all([misbehave(serveNeighbour), serveNeighbour()]);
  await serveNeighbour();

  const acted = async () => {
    const added = Object.entries(await limitCounts(daemon)).map(([name, n]) => [
      name,
      n - (before[name] ?? 0),
    ]);
    return Object.fromEntries(added.filter(([, count]) => count > 0));
  };
  await expect.poll(acted).toEqual(limits);
  expect(await daemon.status()).toMatchObject({ workers: [worker], workerRestarts: 0 });
  expect(memoryMiB(worker, 'VmHWM') - startMiB).toBeLessThan(growthMiB);
  expect(daemon.logs().filter(({ level }) => level === 'error')).toEqual([]);
}

/** Writes what `next` gives until the other side has ended the connection, which it must do within 256 MiB. */
export async function flood(socket, next) {
  const ended = new Promise((resolve) => socket.once('end', resolve).once('close', resolve));
  for (let bytes = 0; !socket.readableEnded && !socket.destroyed; await new Promise(setImmediate)) {
    const chunk = next();
    if ((bytes += chunk.length) > FLOOD_BYTES) throw new Error('the flood was not ended');
    await Promise.race([new Promise((resolve) => socket.write(chunk, resolve)), ended]);
  }
}

/** For `flood`: about 16 KiB of the same bytes, again and again. */
export function repeating(...parts) {
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const batch = Buffer.concat(Array(Math.ceil(16_384 / bytes.length)).fill(bytes));
  return () => batch;
}
