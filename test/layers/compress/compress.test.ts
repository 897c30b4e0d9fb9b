import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { brotliDecompressSync, constants, createBrotliDecompress, createGunzip, gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { request } from '../../support/clients.js';
import { startProxy } from '../../support/proxy.js';
import { listen } from '../../support/scratch.js';

const TEXT = 'all work and no play\n'.repeat(100);
const DECODE = { br: brotliDecompressSync, gzip: gunzipSync, undefined: (body) => body };

async function start(handler) {
  const origin = await listen(createServer(handler));
  const { port } = await startProxy({
    listeners: [{ listen: '127.0.0.1:0', tls: 'off' }],
    routes: [{ upstream: `http://127.0.0.1:${origin}`, compress: true }],
  });
  const ask = (headers = { 'accept-encoding': 'gzip' }, options = {}) =>
    request({ port, tls: false, protocol: 'http/1.1', path: '/', headers, ...options });
  return { port, ask };
}

const answering =
  (headers, status = 200, body = TEXT) =>
  (_, response) =>
    response
      .writeHead(status, { 'content-type': 'text/html', 'content-length': body.length, ...headers })
      .end(body);

test.for(['http/1.1', 'h2'])('the coding is negotiated, over %s', async (protocol) => {
  const { ask } = await start(answering({ vary: 'Cookie' }));
  for (const [accepted, coding] of [
    ['gzip, deflate, br, zstd', 'br'],
    ['GZIP', 'gzip'],
    ['br;q=0.5, gzip', 'gzip'],
    ['br;q=0, *', 'gzip'],
    ['gzip;q=0', undefined],
    ['gzip;q=0.1, identity', undefined],
    ['zstd', undefined],
    [undefined, undefined],
  ]) {
    const { headers, body } = await ask(accepted ? { 'accept-encoding': accepted } : {}, { protocol });
    expect([accepted, headers['content-encoding'], headers.vary]).toEqual([
      accepted,
      coding,
      'Cookie, Accept-Encoding',
    ]);
    expect(DECODE[coding](body).toString()).toBe(TEXT);
  }
});

test.for([
  ['an encoded body', { 'content-encoding': 'zstd' }],
  ['a compressed type', { 'content-type': 'image/png' }],
  ['gRPC', { 'content-type': 'application/grpc+json' }],
  ['no-transform', { 'cache-control': 'public, No-Transform' }],
  ['a part', { 'content-range': `bytes 0-${TEXT.length - 1}/9999` }, 206, TEXT, 'Accept-Encoding'],
  ['a short body', {}, 200, 'short'],
])('%s is left alone', async ([, headers, status, body = TEXT, vary]) => {
  const { ask } = await start(answering(headers, status, body));
  const response = await ask();
  expect([response.text, response.headers.vary]).toEqual([body, vary]);
});

test('headers describe the compressed body, on HEAD and 304 too', async () => {
  const { ask } = await start((incoming, response) =>
    answering({ etag: '"v1"', 'accept-ranges': 'bytes' }, incoming.headers['if-none-match'] ? 304 : 200)(
      incoming,
      response,
    ),
  );
  const expected = { etag: 'W/"v1~hartap"', vary: 'Accept-Encoding' };
  for (const method of ['GET', 'HEAD']) {
    const { headers } = await ask(undefined, { method });
    expect(headers).toMatchObject({ ...expected, 'content-encoding': 'gzip' });
    expect([headers['content-length'], headers['accept-ranges']]).toEqual([undefined, undefined]);
  }
  // A client may hold the tag with or without the mark.
  for (const etag of [expected.etag, 'W/"v1"']) {
    const revalidated = await ask({ 'accept-encoding': 'gzip', 'if-none-match': etag });
    expect(revalidated).toMatchObject({ status: 304, headers: { ...expected, etag } });
  }
});

test.for(['br', 'gzip'])('%s passes each event on as it comes', async (coding) => {
  let events;
  const { port } = await start((_, response) => {
    events = response.writeHead(200, { 'content-type': 'text/event-stream' });
    events.flushHeaders();
  });
  const [response] = await once(
    get({ host: '127.0.0.1', port, headers: { 'accept-encoding': coding } }),
    'response',
  );
  const decoded = response.pipe(coding === 'br' ? createBrotliDecompress() : createGunzip());
  for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
    events.write(event);
    expect(String(await once(decoded, 'data'))).toBe(event);
  }
  response.destroy();
  await once(events, 'close');
});

test('a large body and its trailers arrive whole', async () => {
  const large = randomBytes(1 << 20).toString('hex');
  const { ask } = await start((_, response) => {
    response.writeHead(200, { 'content-type': 'application/problem+json' }).addTrailers({ 'x-sum': '7' });
    response.end(large);
  });
  const { body, trailers } = await ask();
  expect([gunzipSync(body).toString() === large, trailers['x-sum']]).toEqual([true, '7']);
});

test('a cut body is passed on as far as it came, and stays cut', async () => {
  const { ask } = await start((_, response) => {
    response.writeHead(200, { 'content-type': 'text/plain' }).write(TEXT, () => response.destroy());
  });
  const { body, complete } = await ask();
  expect([gunzipSync(body, { finishFlush: constants.Z_SYNC_FLUSH }).toString(), complete]).toEqual([
    TEXT,
    false,
  ]);
});
