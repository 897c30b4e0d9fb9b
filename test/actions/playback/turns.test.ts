import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { entry, harFile, SECRET } from '../../har/samples.js';
import { begin, request } from '../../support/clients.js';
import { startProxy } from '../../support/proxy.js';

const LARGE = 'x'.repeat(1_200_000);
const multipart = (boundary, file, more = '') => ({
  type: `multipart/form-data; boundary=${boundary}`,
  body: `--${boundary}\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n${more}\r\n${file}\r\n--${boundary}--\r\n`,
});
const upload = (file, { type, body } = multipart('recorded', file)) => ({
  send: body,
  headers: [`Content-Type: ${type}`],
});

/** Each of `recorded` is a POST to one URL, and is answered with its index. */
async function mock(recorded, protocol) {
  const entries = recorded.map((each, at) =>
    entry('POST /', { at, body: String(at), ...(typeof each === 'string' ? { send: each } : each) }),
  );
  const routes = [{ playback: { har: harFile(entries) } }];
  const { port } = await startProxy({ listeners: [{ listen: '127.0.0.1:0', tls: 'off' }], routes });
  const options = { port, protocol, tls: false, method: 'POST' };
  const ask = async (sent) => {
    const { body = sent, type, coding } = typeof sent === 'string' ? {} : sent;
    const headers = { ...(type && { 'content-type': type }), ...(coding && { 'content-encoding': coding }) };
    return Number((await request({ ...options, body, headers })).text);
  };
  return { ask, options };
}

test.for(
  Object.entries({
    'JSON in another order and spacing': ['{"a":1,"b":["é"]}', '{"a":1,"b":[]}', '{ "b": [], "a": 1.0 }'],
    'an id above 2^53': ['{"id":9007199254740992}', '{"id":9007199254740993}', '{"id": 9007199254740993}'],
    'a form in another order and escaping': ['a=x+y&b=%93', 'a=x+y&b=%94', 'b=%94&a=x%20y'],
    'an upload with another boundary': [upload('one'), upload('two'), multipart('b', 'two', 'X-A: 1\r\n')],
    'a compressed body': ['one', 'two', { body: gzipSync('two'), coding: 'gzip' }],
    'a redacted number': [`{"pin":"${SECRET}","u":"a"}`, `{"pin":"${SECRET}","u":"b"}`, '{"u":"b","pin":1}'],
    'a redacted form': [`u=ann&p=${SECRET}`, `u=bob&p=${SECRET}`, 'p=a%26b&u=bob'],
    'redacted markup': [`<a>${SECRET}</a><b>1</b>`, `<a>${SECRET}</a><b>2</b>`, '<a>x</a><b>2</b>'],
    'the redacted body that says more': [`{"t":"${SECRET}"}`, `{"t":"${SECRET}","v":1}`, '{"t":"x","v":1}'],
    'a truncated body': ['{"b":1}', { send: '{"b":2,"a', postData: { _truncated: true } }, '{"b":2,"a":0}'],
    'a large body that differs at its end': [`${LARGE}1`, `${LARGE}2`, `${LARGE}2`],
    'a large upload with another boundary': [
      upload(`1${LARGE}`),
      upload(`2${LARGE}`),
      multipart('b', `2${LARGE}`),
    ],
    'no body': ['one', {}, ''],
    'JSON too deep to be sorted': [
      '[]',
      `${'['.repeat(9999)}${']'.repeat(9999)}`,
      `${'['.repeat(9999)}${']'.repeat(9999)}`,
    ],
  }).map(([name, bodies]) => ({ name, bodies })),
)('$name gets its own answer', async ({ bodies: [other, same, sent] }) => {
  const { ask } = await mock([other, same, 'last']);
  expect(await ask(sent)).toBe(1);
});

test('equal bodies take turns among themselves, also where only their secrets differ', async () => {
  const { ask } = await mock(['a', `p=${SECRET}`, 'a', 'p=redacted-ffffffffffff', 'b']);
  const answers = [];
  for (const body of ['b', 'a', 'p=1', 'a', 'p=2', 'a', 'b']) answers.push(await ask(body));
  expect(answers).toEqual([4, 0, 1, 2, 3, 2, 4]);
});

test('a body that was not recorded gets the answers that are left, and then the last', async () => {
  const { ask } = await mock(['a', 'at 9:00', 'b', 'c']);
  const answers = [];
  for (const body of ['b', 'a', 'at 9:05', 'x', 'x']) answers.push(await ask(body));
  expect(answers).toEqual([2, 0, 1, 3, 3]);
});

describe.for(['http/1.1', 'h2'])('over %s', (protocol) => {
  test('a client that waits for 100 Continue gets it', async () => {
    const { options } = await mock(['a', 'b'], protocol);
    const call = begin({ ...options, headers: { expect: '100-continue', 'content-length': 1 } });
    await expect.poll(() => call.informed, { interval: 5 }).toMatchObject([{ status: 100 }]);
    call.upload.write('b');
    call.end();
    expect((await call.read()).text).toBe('1');
  });
});
