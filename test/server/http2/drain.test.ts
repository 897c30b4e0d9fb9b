// The two GOAWAY frames of a drain (RFC 9113 section 6.8), and what is on its way between them.
import { expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import {
  ACK,
  Code,
  data,
  END_STREAM,
  frame,
  head,
  initialWindow,
  MAX_31,
  post,
} from '../../support/http2.js';
import { rawSession, Type, WIDE_OPEN, windowUpdate } from '../../support/http2.js';
import { proxyTo, signal, startOrigin } from '../../support/origins.js';

const WARNING = [MAX_31, Code.NO_ERROR];
const echo = (request, response) => request.pipe(response);
const setUp = async (config) =>
  proxyTo(await startOrigin('http', echo), { shutdown_timeout: '1m', ...config });
const pong = async (client) => frame(Type.PING, ACK, 0, (await client.next(Type.PING)).payload);

test('a request that crosses the warning is served, and one that follows the last GOAWAY is refused', async () => {
  const proxy = await setUp();
  const client = rawSession(proxy, post(1), data(1, 'running'));
  await client.next(Type.DATA, 1);
  const closed = proxy.close();
  const answer = await pong(client);
  expect(client.goaways()).toEqual([WARNING]);
  client.send(post(3), data(3, 'crossed', END_STREAM), answer, post(5), data(5, 'late', END_STREAM));
  expect([await client.body(3), await client.resetOf(5)]).toEqual(['crossed', Code.REFUSED_STREAM]);
  expect(client.goaways()).toEqual([WARNING, [3, Code.NO_ERROR]]);
  client.send(data(1, ' on', END_STREAM));
  expect(await client.body(1)).toBe('running on');
  await Promise.all([client.closed, closed]);
});

test('a client that never answers the PING gets the last GOAWAY too, and its stream may finish', async () => {
  const proxy = await setUp();
  const client = rawSession(proxy, post(1), data(1, 'running'));
  await client.next(Type.DATA, 1);
  const closed = proxy.close();
  await client.until(() => client.goaways().length === 2);
  client.send(data(1, ' on', END_STREAM));
  expect([await client.body(1), client.goaways()]).toEqual(['running on', [WARNING, [1, Code.NO_ERROR]]]);
  await Promise.all([client.closed, closed]);
});

test('a request that crosses the warning of idle_timeout is served', async () => {
  const client = rawSession(await setUp({ limits: { idle_timeout: '50ms' } }));
  client.send(post(1), data(1, 'crossed', END_STREAM), await pong(client));
  await client.closed;
  expect([await client.body(1), client.goaways()]).toEqual(['crossed', [WARNING, [1, Code.NO_ERROR]]]);
});

test('an answer that is complete but waits for a window outlives the drain', async () => {
  const proxy = await setUp({ routes: [{ respond: { body: 'whole' } }] });
  const client = rawSession(proxy, initialWindow(0), head(1, '/'));
  await client.next(Type.HEADERS, 1);
  const closed = proxy.close();
  client.send(await pong(client));
  await client.until(() => client.goaways().length === 2);
  await client.roundTrip();
  client.send(windowUpdate(1, 5));
  expect(await client.body(1)).toBe('whole');
  await closed;
});

test('a daemon that stops lets a client read its backlog, though it sends frames all the while', async () => {
  const bytes = 16 << 20;
  const asked = signal();
  const origin = await startOrigin('http', (_, response) => asked.resolve(response.end(Buffer.alloc(bytes))));
  const daemon = await startDaemon({ routes: [{ upstream: origin.url }], shutdown_timeout: '1m' });
  const client = rawSession(daemon, WIDE_OPEN, head(1, '/'));
  client.socket.pause();
  await asked;
  const stopped = daemon.stop();
  await daemon.logged(/stopping|draining|shutting/);
  client.onFrame(({ type, payload }) => {
    if (type === Type.PING) client.send(frame(Type.PING, ACK, 0, payload));
    if (type === Type.DATA) client.send(windowUpdate(0, payload.length || 1));
  });
  client.socket.resume();
  await client.closed;
  expect([(await client.body(1)).length, client.goaways()]).toEqual([bytes, [WARNING, [1, Code.NO_ERROR]]]);
  expect(await stopped).toBe(0);
});
