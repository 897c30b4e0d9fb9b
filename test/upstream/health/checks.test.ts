import { once } from 'node:events';
import { createServer } from 'node:net';
import * as grpc from '@grpc/grpc-js';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { decodeHealthStatus, encodeHealthRequest } from '../../../src/wire/grpc-health.js';
import { framesOf } from '../../../src/wire/grpc.js';
import { signal, startOrigin } from '../../support/origins.js';
import { makeCa } from '../../support/portable/certificates.js';
import { until } from '../../support/portable/until.js';
import { holds } from '../../support/properties.js';
import { frame, message } from '../../support/protobuf.js';
import { listen } from '../../support/scratch.js';
import { openUpstream } from '../direct.js';

const OFTEN = { interval: '10ms', timeout: '20s' };

test.each([
  ['https', '{host}', 'shop.test'],
  ['https h2', '{host}', 'shop.test'],
  ['https', 'fixed.test', 'fixed.test'],
])('to %s with server_name %s, a check has its host, and the SNI %s', async (kind, server_name, sni) => {
  const seen = signal();
  const { url } = await startOrigin(kind, ({ headers, socket }) =>
    seen.resolve([headers.host ?? headers[':authority'], socket.servername]),
  );
  const health = { path: '/', host: 'shop.test:8443', ...OFTEN };
  openUpstream({ targets: url, host_header: 'target', health, tls: { server_name, insecure: true } });
  expect(await seen).toEqual(['shop.test:8443', sni]);
});

test.each([
  ['https', 'off', ''],
  ['fastcgi', 'v1', 'PROXY UNKNOWN\r\n'],
])('a tcp check of %s with send_proxy: %s sends %j and closes', async (scheme, send_proxy, bytes) => {
  const sent = signal();
  const server = createServer((socket) => {
    let text = '';
    socket.on('data', (chunk) => (text += chunk)).on('end', () => sent.resolve(text));
    socket.on('error', () => {});
  });
  const port = await listen(server);
  const health = { type: 'tcp', ...OFTEN };
  const { target, send } = openUpstream({ targets: `${scheme}://127.0.0.1:${port}`, send_proxy, health });
  expect([await sent, target.health.healthy]).toEqual([bytes, true]);
  await once(server.close(), 'close');
  await until(() => !target.health.healthy);
  expect((await send()).status).toBe(503);
  await listen(server, '127.0.0.1', port);
  await until(() => target.health.healthy);
});

async function startHealthService(scheme, check) {
  const same = (bytes) => bytes;
  const server = new grpc.Server();
  server.register('/grpc.health.v1.Health/Check', check, same, same, 'unary');
  const { key, cert } = makeCa().server();
  const pair = { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) };
  const { ServerCredentials } = grpc;
  const credentials =
    scheme === 'h2c' ? ServerCredentials.createInsecure() : ServerCredentials.createSsl(null, [pair]);
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', credentials, (_, at) => resolve(at)),
  );
  onTestFinished(() => server.forceShutdown());
  return { targets: `${scheme}://127.0.0.1:${port}`, ...(scheme === 'https' && { tls: { insecure: true } }) };
}

test.each([
  ['h2c', undefined, ''],
  ['https', 'shop.Cart', '\n\tshop.Cart'],
])('a grpc check over %s passes on SERVING alone', async (scheme, service, question) => {
  const asked = new Set();
  let answer = [null, Buffer.of(8, 1)];
  const serving = answer;
  const config = await startHealthService(scheme, (call, done) => {
    asked.add(`${call.getHost()} ${call.request}`);
    done(...answer);
  });
  const health = { type: 'grpc', service, host: 'shop.test', ...OFTEN };
  const { target, warnings } = openUpstream({ ...config, health });
  for (const bad of [
    [null, Buffer.of(8, 2)],
    [null, Buffer.of()],
    [{ code: 5 }],
    [null, Buffer.alloc(9000)],
  ]) {
    answer = bad;
    await until(() => !target.health.healthy);
    answer = serving;
    await until(() => target.health.healthy);
  }
  expect([warnings.length, [...asked]]).toEqual([4, [`shop.test ${question}`]]);
});

test('a server that answers 200 and knows no gRPC fails a grpc check', async () => {
  const { url } = await startOrigin('h2c', (_, response) => response.end(Buffer.of(0, 0, 0, 0, 2, 8, 1)));
  const { target } = openUpstream({ targets: url, health: { type: 'grpc', ...OFTEN } });
  await expect.poll(() => target.health.healthy).toBe(false);
});

test('a status is found among unknown fields, and never in a message that is cut', () => {
  const unknown = fc.array(fc.tuple(fc.integer({ min: 2, max: 5000 }), fc.oneof(fc.nat(), fc.string())));
  holds(
    fc.property(unknown, unknown, fc.nat(300), fc.nat(), (before, after, status, cut) => {
      const body = frame(message(...before, [1, status], ...after));
      expect(decodeHealthStatus(body) === 'SERVING').toBe(status === 1);
      expect(decodeHealthStatus(body.subarray(0, cut % body.length))).toBeUndefined();
    }),
  );
});

test('a question is one whole frame with the service in it', () => {
  holds(
    fc.property(fc.string({ unit: 'grapheme', minLength: 1, maxLength: 200, size: 'max' }), (service) => {
      const bytes = Buffer.from(encodeHealthRequest(service));
      expect([[...framesOf(bytes)].length, bytes]).toEqual([1, frame(message([1, service]))]);
    }),
    50,
  );
});
