// HTTP/1.1 clients that send without end. All limits are the defaults.
import { expect, test } from 'vitest';
import { raw } from '../../support/clients.js';
import { expectContained, flood, repeating, startGuarded } from '../../support/guards.js';
import { setUpOnce } from '../../support/lifetime.js';

const daemon = setUpOnce(() =>
  startGuarded({ routes: [{ name: 'wordy', path: '/wordy', respond: { body: 'x'.repeat(256 << 10) } }] }),
);
const connect = (bytes) => raw({ port: daemon.port, tls: true }, bytes);
const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;
const CHUNKED = 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n';

test.for([
  ['a method', 431, '', 'A'],
  ['a target', 431, 'GET /', 'a'],
  ['a field', 431, 'GET / HTTP/1.1\r\nX: ', 'a'],
  ['a list of fields', 431, 'GET / HTTP/1.1\r\n', 'X: 1\r\n'],
  ['a run of empty lines', 400, '', '\r\n'],
  ["a chunk's size", 400, CHUNKED, '0'],
  ["a chunk's extension", 400, `${CHUNKED}1;`, 'a'],
  ['a list of trailers', 431, `${CHUNKED}0\r\n`, 'X: 1\r\n'],
])('%s that never ends is a %d and a close', ([, status, opening, again]) =>
  expectContained(daemon, {}, async () => {
    const client = connect(opening);
    await flood(client.socket, repeating(again));
    expect(client.text.match(/^HTTP\/1.1 \d+/gm)).toEqual([`HTTP/1.1 ${status}`]);
  }),
);

test('requests without end behind one that waits count as pipelining', () =>
  expectContained(daemon, { pipelining: 1 }, () => flood(connect(get('/held')).socket, repeating(get('/')))));

test('requests whose answers are not read are not served, until they are too many', () =>
  expectContained(daemon, { pipelining: 1 }, async (serveNeighbour) => {
    const client = connect();
    client.socket.pause();
    for (let round = 0; round < 100; round++) {
      client.send(get('/wordy').repeat(10));
      await serveNeighbour();
    }
    const { requests } = (await daemon.status()).routes.find(({ route }) => route === 'wordy');
    expect(requests).toBeGreaterThan(0);
    expect(requests).toBeLessThan(100);
  }));
