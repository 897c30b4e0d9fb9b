import { once } from 'node:events';
import { constants } from 'node:http2';
import * as grpc from '@grpc/grpc-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { request } from '../support/clients.js';
import { proxyTo, signal } from '../support/origins.js';
import { makeCa } from '../support/portable/certificates.js';

const method = (name, requestStream, responseStream) => ({
  path: `/test.Words/${name}`,
  requestStream,
  responseStream,
  requestSerialize: Buffer.from,
  requestDeserialize: String,
  responseSerialize: Buffer.from,
  responseDeserialize: String,
});
const SERVICE = {
  unary: method('unary', false, false),
  gather: method('gather', true, false),
  spell: method('spell', false, true),
  chat: method('chat', true, true),
};
const metadata = (fields) => grpc.Metadata.fromHttp2Headers(fields);

describe.each(['h2c', 'https'])('to %s', (scheme) => {
  async function setUp(implementation, config, bothEnds = {}) {
    const ca = makeCa();
    const { key, cert } = ca.server();
    const server = new grpc.Server(bothEnds);
    server.addService(SERVICE, implementation);
    const credentials =
      scheme === 'h2c'
        ? grpc.ServerCredentials.createInsecure()
        : grpc.ServerCredentials.createSsl(null, [
            { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) },
          ]);
    const port = await new Promise((resolve) =>
      server.bindAsync('127.0.0.1:0', credentials, (_, port) => resolve(port)),
    );
    onTestFinished(() => server.forceShutdown());
    const upstream = {
      targets: [`${scheme}://127.0.0.1:${port}`],
      ...(scheme === 'https' && { tls: { ca: 'ca.pem' } }),
    };
    const proxy = await proxyTo({ upstream, files: { 'ca.pem': ca.cert } }, config);
    const Client = grpc.makeGenericClientConstructor(SERVICE, 'Words');
    const options = { 'grpc.ssl_target_name_override': 'localhost', 'grpc.enable_http_proxy': 0 };
    const client = new Client(
      `ipv4:127.0.0.1:${proxy.port}`,
      grpc.credentials.createSsl(Buffer.from(proxy.ca)),
      { ...options, ...bothEnds },
    );
    onTestFinished(() => client.close());
    return { client, port: proxy.port };
  }

  test('a unary call carries metadata, a large message and trailers', async () => {
    const { client } = await setUp({
      unary: (call, done) =>
        done(null, call.request.toUpperCase(), metadata({ sum: call.metadata.get('who')[0] })),
    });
    const reply = signal();
    const call = client.unary('x'.repeat(2 << 20), metadata({ who: 'me' }), (error, text) =>
      reply.resolve(error ?? text),
    );
    const [status] = await once(call, 'status');
    expect([status.code, status.metadata.get('sum')]).toEqual([0, ['me']]);
    expect(await reply).toBe('X'.repeat(2 << 20));
  });

  test('all three streaming forms work', async () => {
    const { client } = await setUp({
      gather: async (call, done) => done(null, (await call.toArray()).join('+')),
      spell: (call) => ([...call.request].forEach((letter) => call.write(letter)), call.end()),
      chat: (call) => call.on('data', (word) => call.write(`${word}!`)).on('end', () => call.end()),
    });
    const sum = signal();
    const gather = client.gather((error, text) => sum.resolve(error ?? text));
    gather.write('a');
    gather.end('b');
    expect(await sum).toBe('a+b');
    expect(await client.spell('abc').toArray()).toEqual(['a', 'b', 'c']);

    const chat = client.chat();
    for (const word of ['one', 'two']) {
      chat.write(word);
      expect(await once(chat, 'data')).toEqual([`${word}!`]);
    }
    chat.end();
    expect((await once(chat, 'status'))[0].code).toBe(grpc.status.OK);
  });

  test('a call stays open while both ends send keepalive pings, and carries more than any window', async () => {
    const { client } = await setUp(
      { chat: (call) => call.on('data', (word) => call.write(word)).on('end', () => call.end()) },
      {},
      { 'grpc.keepalive_time_ms': 1 },
    );
    const chat = client.chat();
    for (let i = 0; i < 100; i++) {
      const word = String(i).repeat(10_000);
      chat.write(word);
      expect((await once(chat, 'data'))[0] === word).toBe(true);
    }
    chat.end();
    expect((await once(chat, 'status'))[0].code).toBe(grpc.status.OK);
  });

  test('an error keeps its status, and stays one frame', async () => {
    const { client, port } = await setUp({
      unary: (_, done) => done({ code: grpc.status.NOT_FOUND, details: 'no such wörd' }),
      chat: (call) =>
        call.once('data', () => (call.write('last'), call.emit('error', { code: 8, details: 'full' }))),
    });
    expect(await new Promise((resolve) => client.unary('x', resolve))).toMatchObject({
      code: 5,
      details: 'no such wörd',
    });
    const chat = client.chat().resume();
    chat.write('x');
    expect((await once(chat, 'error'))[0]).toMatchObject({ code: 8, details: 'full' });

    const headers = { 'content-type': 'application/grpc', te: 'trailers' };
    const response = await request({
      port,
      protocol: 'h2',
      method: 'POST',
      path: SERVICE.unary.path,
      headers,
      body: '\0\0\0\0\x01x',
    });
    expect(response.headers['grpc-status']).toBe('5');
    expect(response.flags & constants.NGHTTP2_FLAG_END_STREAM).toBeTruthy();
  });

  test('cancellation and deadlines reach the server, and outlast the response timeout', async () => {
    const calls = [];
    const { client } = await setUp(
      { chat: (call) => calls.push(call) },
      { upstream: { timeouts: { response: '20ms' } } },
    );
    const cancelled = client.chat().on('error', () => {});
    await expect.poll(() => calls).toHaveLength(1);
    cancelled.cancel();
    await expect.poll(() => calls[0].cancelled).toBe(true);

    const late = client.chat({ deadline: Date.now() + 500 });
    expect((await once(late, 'error'))[0].code).toBe(grpc.status.DEADLINE_EXCEEDED);
    await expect.poll(() => calls.every((call) => call.cancelled)).toBe(true);
  });
});
