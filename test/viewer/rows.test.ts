import { expect, test } from 'vitest';
import { normaliseEntry } from '../../src/har/normalise.js';
import { latencyOf, listed } from '../../src/viewer/page/state/listed.js';
import { rowOf } from '../../src/viewer/rows.js';
import { entry } from './recordings.js';

const row = (value) => listed(rowOf(normaliseEntry(value), 1, [0, 0]));

test('the TLS handshake is taken out of connect, and phases that did not occur are 0', () => {
  const timings = { blocked: -1, dns: 2, connect: 30, ssl: 20, send: 1, wait: 5, receive: 3 };
  expect(row(entry('/', { timings, time: 41 })).phasesMs).toEqual([0, 2, 10, 20, 1, 5, 3]);
});

test('where the total counts the handshake beside connect, connect stays whole', () => {
  const timings = { dns: 2, connect: 30, ssl: 20, send: 1, wait: 5, receive: 3 };
  expect(row(entry('/', { timings, time: 61 })).phasesMs).toEqual([0, 2, 30, 20, 1, 5, 3]);
});

const grpc = (status) => [
  { name: 'grpc-status', value: status },
  { name: 'grpc-message', value: 'no%20stock' },
];

test.for([
  [{ status: 200, _error: null }, 'fine', ''],
  [{ status: 302 }, 'redirected', ''],
  [{ status: 404 }, 'refused', ''],
  [{ status: 503 }, 'error', ''],
  [{ status: 200, _error: 'cut' }, 'error', 'cut'],
  [{ status: 0, response: { _error: 'net::ERR_FAILED' } }, 'error', 'net::ERR_FAILED'],
  [{ status: 0, _incomplete: true }, 'open', ''],
  [{ response: { _trailers: grpc('9') } }, 'error', 'gRPC status 9: no stock'],
  [{ response: { _trailers: grpc('0') } }, 'fine', ''],
])('%j is %s', ([options, outcome, error]) => {
  expect(row(entry('/', options))).toMatchObject({ outcome, error });
});

test.for([
  ['/items/42/reviews?page=2', '/items/*/reviews'],
  ['/u/0b85ac4e-1111-4222-8333-444455556666', '/u/*'],
  ['/v2/a-long-name-without-any-digit', '/v2/a-long-name-without-any-digit'],
  ['', '/'],
])('%s belongs to the endpoint %s', ([path, endpoint]) => {
  expect(row(entry(path)).endpoint).toBe(`GET shop.test${endpoint}`);
});

test('the time that a WebSocket stayed open is no latency', () => {
  const timings = { send: 0, wait: 4, receive: 60_000 };
  expect(latencyOf(row(entry('/', { status: 101, time: 60_004, timings })))).toBe(4);
});

test('an entry with nothing but a URL has a row', () => {
  expect(row({ request: { url: 'data:,x' } })).toMatchObject({ method: 'GET', path: 'data:,x', bytes: -1 });
});
