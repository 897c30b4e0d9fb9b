// Requests that are complete before the server has sent its first byte.
import { describe, expect, test } from 'vitest';
import { cancel, END_STREAM, fields, frame, post, rawSession, Type } from '../../support/http2.js';
import { mirror, proxyTo, startOrigin } from '../../support/origins.js';
import { need, run } from '../../support/programs.js';

const data = (id, text, flags = END_STREAM) => frame(Type.DATA, flags, id, text);

describe.each([true, false])('with TLS: %s', (tls) => {
  const listeners = [{ listen: '127.0.0.1:0', tls: tls ? 'self-signed' : 'off' }];

  test.each([
    ['a body', [data(1, 'hello')], { body: 'hello' }],
    ['an empty body', [data(1, '')], { body: '' }],
    [
      'trailers',
      [data(1, 'hello', 0), fields(1, { sum: '5' }, END_STREAM)],
      { body: 'hello', trailers: { sum: '5' } },
    ],
  ])('a POST with no length and %s is answered', async (_, rest, seen) => {
    const { port } = await proxyTo(await startOrigin('http', mirror), { listeners });
    const client = rawSession({ port, tls }, post(1), ...rest, post(3), data(3, 'second'));
    expect(JSON.parse(await client.body(1))).toMatchObject(seen);
    expect(JSON.parse(await client.body(3)).body).toBe('second');
  });

  test('one that is reset never reaches the origin as whole', async () => {
    const whole = [];
    const origin = await startOrigin('http', (request, response) =>
      request.resume().on('end', () => (whole.push(request.url), response.end('ok'))),
    );
    const { port } = await proxyTo(origin, { listeners });
    const quietly = (id) => frame(Type.RST_STREAM, 0, id, '\0\0\0\0');
    const flight = [post(1), data(1, 'a', 0), cancel(1), post(3), data(3, 'a', 0), quietly(3)];
    expect(await rawSession({ port, tls }, ...flight, post(5, '/whole'), data(5, 'a')).body(5)).toBe('ok');
    expect(whole).toEqual(['/whole']);
  });
});

test('nghttp --no-content-length is answered', async (context) => {
  const { port } = await proxyTo(await startOrigin('http', mirror));
  const args = ['--no-content-length', '--timeout=20', '--data=-', `https://127.0.0.1:${port}/`];
  const { stdout } = await run(need(context, 'nghttp'), args, { input: 'hello' });
  expect(JSON.parse(stdout).body).toBe('hello');
});
