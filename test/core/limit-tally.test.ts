// Whichever limit ends a connection, the log and the metrics name it.
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { dial } from '../support/clients.js';
import { metric, startDaemon } from '../support/daemon.js';
import { startOrigin } from '../support/origins.js';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
const brief = (limit) => ({ limits: { [limit]: '100ms' } });

test.for([
  ['connections', { limits: { connections: 1 }, others: 1 }, ''],
  [
    'accept_proxy.timeout',
    { listener: { accept_proxy: { from: ['127.0.0.1'], timeout: '100ms' } } },
    'PROXY ',
  ],
  ['handshake_timeout', { ...brief('handshake_timeout'), listener: { tls: 'self-signed' } }, '\x16\x03'],
  ['header_timeout', brief('header_timeout'), 'GET / HTTP/1.1\r\n'],
  ['body_timeout', brief('body_timeout'), 'PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na'],
  ['send_timeout', brief('send_timeout'), GET.replace('/', '/large')],
  ['pipelining', {}, GET.repeat(300)],
])('%s', async ([limit, { limits, listener, others = 0 }, bytes]) => {
  const { upstream } = await startOrigin('http', ({ url }, response) => {
    if (url === '/large') response.end(Buffer.alloc(32 * 2 ** 20));
  });
  const daemon = await startDaemon({
    limits,
    admin: { listen: '127.0.0.1:0' },
    listeners: [{ listen: '127.0.0.1:0', tls: 'off', ...listener }],
    routes: [{ upstream: 'origin' }],
    upstreams: { origin: upstream },
  });
  const connect = () => dial({ port: daemon.port, tls: false });
  for (let i = 0; i < others; i++) await once(connect(), 'connect');
  connect().write(bytes, 'latin1');
  await expect
    .poll(() => daemon.logs().find((line) => line.limit))
    .toMatchObject({ limit, client: '127.0.0.1' });
  expect(await metric(daemon, 'hartap_connections_limited_total', `limit="${limit}"`)).toBe(1);
});
