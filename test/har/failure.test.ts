import { expect, test } from 'vitest';
import { breakageOf, errorOf } from '../../src/har/failure.js';
import { selector } from '../../src/har/select.js';
import { entry, FIREFOX } from './samples.js';

const short = { body: 'abc', answerHeaders: ['Content-Length: 100'] };

test.for([
  [{ _error: 'cut' }, 'cut'],
  [{ response: { _error: 'net::ERR_CONNECTION_RESET' } }, 'net::ERR_CONNECTION_RESET'],
  [{ response: { _error: null } }, ''],
  [{ ...short, ...FIREFOX }, 'the body ended after 3 of 100 bytes'],
  [{ ...short, ...FIREFOX, answerHeaders: ['Content-Length: 100', 'Content-Encoding: gzip'] }, ''],
  [short, ''],
])('%j broke off with %j', ([details, breakage]) => {
  const recorded = entry('GET /', details);
  expect([breakageOf(recorded), selector({ failed: true })(recorded)]).toEqual([breakage, breakage !== '']);
});

test('a gRPC error is a failure, though the exchange is whole', () => {
  const call = entry('POST /', { response: { _trailers: [{ name: 'grpc-status', value: '13' }] } });
  expect([errorOf(call), breakageOf(call), selector({ failed: true })(call)]).toEqual([
    'gRPC status 13',
    '',
    true,
  ]);
});
