// What the specifications allow and few libraries do.
import { describe, expect, test } from 'vitest';
import { raw, request } from '../support/clients.js';
import {
  answer,
  Code,
  END_STREAM,
  fields,
  head,
  rawSession,
  startFrameOrigin,
  Type,
} from '../support/http2.js';
import { CLIENTS, proxyTo, startRawOrigin } from '../support/origins.js';
import { splitFrames } from '../support/portable/http2-frames.js';

const METHODS = ['BREW', 'get', "a!#$%&'*+-.^_`|~9", 'A-METHOD-OF-MORE-THAN-THIRTY-TWO-LETTERS'];
const TARGET = '/größe/日本?q=😀';
/** Its bytes, one to a character. */
const RAW_TARGET = Buffer.from(TARGET).toString('latin1');

/** Each answers with the method and the target that it got, byte for byte. */
const ECHOES = {
  http: () =>
    startRawOrigin((socket, text) => {
      const line = text.slice(0, text.indexOf(' HTTP/1.1'));
      socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${line.length}\r\n\r\n${line}`, 'latin1');
    }),
  h2c: () =>
    startFrameOrigin(({ peer, id, method, path }) =>
      peer.send(answer(id, Buffer.from(`${method} ${path}`, 'latin1'))),
    ),
};

async function ask(protocol, port, method, target) {
  if (protocol === 'h2') return rawSession({ port }, head(1, target, { method, flags: END_STREAM })).body(1);
  const bytes = `${method} ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`;
  const text = Buffer.from(await raw({ port, tls: true }, bytes).closed, 'latin1').toString();
  const body = text.slice(text.indexOf('\r\n\r\n') + 4);
  return /transfer-encoding/i.test(text) ? body.split('\r\n')[1] : body;
}

describe.each(CLIENTS)('from %s', (protocol) => {
  test.each(['http', 'h2c'])(
    'any token as a method, and raw UTF-8, reach %s and the recording',
    async (kind) => {
      const proxy = await proxyTo(await ECHOES[kind]());
      const entries = await proxy.record(async () => {
        for (const method of METHODS)
          expect(await ask(protocol, proxy.port, method, RAW_TARGET)).toBe(`${method} ${TARGET}`);
      });
      expect(entries.map(({ request }) => request.method)).toEqual(METHODS);
      expect(decodeURI(entries[0].request.url)).toBe(`https://a${TARGET}`);
      expect(entries[0].request.queryString).toEqual([{ name: 'q', value: '😀' }]);
    },
  );

  test.each(['http', 'h2c'])('a status up to 999 comes back from %s', async (kind) => {
    const origin = await (kind === 'http'
      ? startRawOrigin((socket, text) =>
          socket.write(`HTTP/1.1 ${text.slice(5, 8)} Odd\r\nContent-Length: 0\r\n\r\n`),
        )
      : startFrameOrigin(({ peer, id, path }) =>
          peer.send(fields(id, { ':status': path.slice(1) }, END_STREAM)),
        ));
    const { port } = await proxyTo(origin);
    for (const status of [600, 999])
      expect((await request({ port, protocol, path: `/${status}` })).status).toBe(status);
  });
});

test('what could split a request line goes no further than its HTTP/2 stream', async () => {
  const origin = await ECHOES.http();
  const client = rawSession(await proxyTo(origin));
  client.send(
    head(1, '/', { method: 'GET /a', flags: END_STREAM }),
    head(3, '/ HTTP/1.1\r\nX: y'),
    head(5, '/good'),
  );
  expect([await client.resetOf(1), await client.resetOf(3)]).toEqual(Array(2).fill(Code.PROTOCOL_ERROR));
  expect([await client.body(5), origin.heads.length]).toEqual(['GET /good', 1]);
});

test.each([
  ['a request in HTTP/1.1', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'],
  ['a preface with a wrong end', 'PRI * HTTP/2.0\r\n\r\nXX\r\n\r\n'],
])('after ALPN has chosen h2, %s gets GOAWAY and no HTTP/1.1', async (_, bytes) => {
  const origin = await ECHOES.http();
  const { port } = await proxyTo(origin);
  const text = await raw({ port, tls: true, protocol: 'h2' }, bytes).closed;
  const { frames, rest } = splitFrames(Buffer.from(text, 'latin1'));
  const { type, payload } = frames.at(-1);
  expect([type, payload.readUInt32BE(4), rest.length]).toEqual([Type.GOAWAY, Code.PROTOCOL_ERROR, 0]);
  expect(origin.sockets).toEqual([]);
});
