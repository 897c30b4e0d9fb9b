// Exact bytes on HTTP/1.1, and servers that bend or break it.
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { raw, request, session } from '../support/clients.js';
import { CLIENTS, proxyTo, startRawOrigin } from '../support/origins.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const answering = (text) => startRawOrigin((socket) => socket.write(text, 'latin1'));

describe.each(CLIENTS)('to an %s client', (protocol) => {
  test.each([
    ['HTTP/1.0', 'HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nX-A: b c\r\nContent-Length: 2\r\n\r\nok'],
    ['bare LF', 'HTTP/1.1 200 OK\nX-A: b c\nContent-Length: 2\n\nok'],
    ['no reason phrase', 'HTTP/1.1 200\r\nX-A: b c\r\nContent-Length: 2\r\n\r\nok'],
    ['a folded line', 'HTTP/1.1 200 OK\r\nX-A: b\r\n\t c\r\nContent-Length: 2\r\n\r\nok'],
    ['bytes after the response', 'HTTP/1.1 200 OK\r\nX-A: b c\r\nContent-Length: 2\r\n\r\nok' + OK],
  ])('%s is passed on clean, and the connection is not reused', async (_, text) => {
    const origin = await answering(text);
    const { port } = await proxyTo(origin);
    for (let i = 0; i < 2; i++)
      expect(await request({ port, protocol })).toMatchObject({
        status: 200,
        headers: { 'x-a': 'b c' },
        text: 'ok',
        complete: true,
      });
    expect(origin.sockets).toHaveLength(2);
  });

  test('a close-delimited body is whole at a FIN, and cut at a reset', async () => {
    const origin = await startRawOrigin((socket, head) =>
      socket.write('HTTP/1.0 200 OK\r\n\r\nall', () =>
        head.includes('/fin') ? socket.end() : setTimeout(() => socket.resetAndDestroy(), 50),
      ),
    );
    const { port } = await proxyTo(origin);
    expect(await request({ port, protocol, path: '/fin' })).toMatchObject({ text: 'all', complete: true });
    const cut = await request({ port, protocol, path: '/reset' });
    expect(cut.status === 502 || !cut.complete).toBe(true);
  });

  test('what came before the origin died is passed on', async () => {
    const origin = await startRawOrigin((socket) =>
      socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart'),
    );
    const { port } = await proxyTo(origin);
    expect(await request({ port, protocol })).toMatchObject({ status: 200, text: 'part', complete: false });
  });

  test.each([
    'SSH-2.0-OpenSSH\r\n',
    'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nok',
    'HTTP/1.1 200 OK\r\nContent-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n',
    'HTTP/1.1 200 OK\r\nBad Name: 1\r\n\r\n',
    'HTTP/1.1 101 Switching\r\nUpgrade: websocket\r\n\r\n',
  ])('%j is a 502 that tells nothing, and its connection is closed', async (text) => {
    const origin = await answering(text);
    const { port } = await proxyTo(origin);
    const { status, headers, text: body } = await request({ port, protocol });
    expect([status, headers['proxy-status']]).toEqual([502, 'hartap; error=http_protocol_error']);
    expect(body).toBe(`502 Bad Gateway\nrequest id: ${headers['x-request-id']}\n`);
    await expect.poll(() => origin.sockets.map((socket) => socket.destroyed)).toEqual([true]);
  });

  test('hop-by-hop fields are dropped, and repeated or 8-bit ones delivered', async () => {
    const fields = [
      'Connection: keep-alive, X-A',
      'X-A: 1',
      'Keep-Alive: max=5',
      'Proxy-Connection: x',
      'Content-Length: 0',
      'Content-Disposition: attachment; filename="\xc3\xa9\xff"',
      'X-Content-Type-Options: nosniff',
      'X-Content-Type-Options: nosniff',
      'Set-Cookie: a=1',
      'Set-Cookie: b=2',
      'Date: today',
    ];
    const { port } = await proxyTo(await answering(`HTTP/1.1 200 OK\r\n${fields.join('\r\n')}\r\n\r\n`));
    const { headers, rawHeaders } = await request({ port, protocol });
    expect(rawHeaders.filter((text) => text === 'nosniff')).toHaveLength(2);
    expect(headers).toMatchObject({
      'content-disposition': 'attachment; filename="\xc3\xa9\xff"',
      'set-cookie': ['a=1', 'b=2'],
      date: 'today',
    });
    expect(Object.keys(headers).filter((name) => /^(x-a|keep-alive|proxy-connection)$/.test(name))).toEqual(
      [],
    );
  });
});

test('names keep their case and order, both ways', async () => {
  const fields = 'zZ-Top: 1\r\nAA-b: 2\r\nzZ-Top: 3\r\n';
  const origin = await answering(`HTTP/1.1 299 Fine By Me\r\n${fields}content-LENGTH: 2\r\n\r\nok`);
  const { port } = await proxyTo(origin);
  const client = raw(
    { port, tls: true },
    `GET / HTTP/1.1\r\n${fields}hOST: a\r\nConnection: keep-alive, X-A\r\nX-A: 1\r\n\r\n`,
  );
  expect(await client.until(/ok$/)).toContain(`HTTP/1.1 299 Fine By Me\r\n${fields}content-LENGTH: 2\r\n`);
  expect(origin.heads[0]).toContain(`GET / HTTP/1.1\r\n${fields}hOST: a\r\nX-Forwarded-For`);
});

test('the cookies of an HTTP/2 request become one field', async () => {
  const origin = await answering(OK);
  const { port } = await proxyTo(origin);
  await request({ port, protocol: 'h2', session: session({ port }), headers: { cookie: ['a=1', 'b=2'] } });
  expect(origin.heads[0].match(/^cookie:.*/gim)).toEqual(['cookie: a=1; b=2']);
});

test('an HTTP/1.0 client gets no chunks and no 1xx, and a cut body ends in a reset', async () => {
  const start = 'HTTP/1.1 103 Hint\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n';
  const origin = await startRawOrigin((socket, head) =>
    socket.write(head.includes('/cut') ? start : `${start}0\r\n\r\n`),
  );
  const { port } = await proxyTo(origin, { listeners: [{ listen: '127.0.0.1:0', tls: 'off' }] });
  expect(await raw({ port }, 'GET / HTTP/1.0\r\n\r\n').closed).toMatch(
    /^HTTP\/1.1 200 OK\r\n.*close\r\n\r\nok$/s,
  );
  expect(origin.heads[0]).toContain(`Host: 127.0.0.1:${origin.port}\r\n`);

  const cut = raw({ port }, 'GET /cut HTTP/1.0\r\n\r\n');
  await cut.until(/ok$/);
  origin.sockets[0].end();
  expect((await once(cut.socket, 'error'))[0].code).toBe('ECONNRESET');
});

test('a 205 with content reaches an HTTP/2 client without it', async () => {
  const { port } = await proxyTo(await answering(OK.replace('200 OK', '205 Reset Content')));
  expect(await request({ port, protocol: 'h2' })).toMatchObject({ status: 205, text: '', complete: true });
});

test('the most fields that a head can hold do not end the HTTP/2 session of its client', async () => {
  const { port } = await proxyTo(await answering(OK.replace('\r\n', '\r\n' + 'a:\r\n'.repeat(32_000))));
  const client = raw({ port, tls: true, protocol: 'h2' }, 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
  // SETTINGS, then HEADERS for GET /. Node's own client would refuse so many fields.
  client.send('\0\0\0\x04\0\0\0\0\0' + '\0\0\x06\x01\x05\0\0\0\x01\x82\x87\x84\x01\x01a');
  expect(await client.until(/\0\0\0.ok/s)).toContain('\0\0\0\x01ok');
});
