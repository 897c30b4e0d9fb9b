// Applications to put behind the proxy, in every protocol that it speaks to one.
import { createServer } from 'node:http';
import { createSecureServer, createServer as createH2cServer } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { createServer as createNetServer } from 'node:net';
import { join } from 'node:path';
import { makeCa } from './portable/certificates.js';
import { startProxy } from './proxy.js';
import { listen, scratchDir } from './scratch.js';

export const CLIENTS = ['http/1.1', 'h2'];
const ORIGINS = ['http', 'https', 'h2c', 'https h2', 'http unix'];
export const PAIRINGS = CLIENTS.flatMap((protocol) => ORIGINS.map((kind) => ({ protocol, kind })));

/** `handler` takes Node's (request, response), also for `Expect`. `upstream` and `files` go into a config. */
export async function startOrigin(kind, handler, options = {}) {
  const ca = kind.startsWith('https') ? makeCa() : undefined;
  const all = { ...ca?.server(), maxHeaderSize: 1 << 20, maxSendHeaderBlockLength: 1 << 20, ...options };
  const create =
    { https: createHttpsServer, h2c: createH2cServer, 'https h2': createSecureServer }[kind] ?? createServer;
  const server = create(all, handler).on('checkContinue', handler);
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  server.on('session', (session) => session.on('error', () => {}));
  const path = kind.endsWith('unix') ? join(scratchDir(), 'app.sock') : undefined;
  const port = await listen(server, path);
  const url = path ? `http+unix://${path}` : `${kind.split(' ')[0]}://127.0.0.1:${port}`;
  return {
    server,
    sockets,
    port,
    url,
    upstream: { targets: [url], ...(ca && { tls: { ca: 'origin-ca.pem' } }) },
    files: ca ? { 'origin-ca.pem': ca.cert } : {},
    /** As if its process had died. */
    kill: () => sockets.forEach((socket) => socket.destroy()),
  };
}

/** A server that speaks bytes. `onRequest(socket, head, index)` is called for each head that ends in an empty line. */
export async function startRawOrigin(onRequest) {
  const sockets = [];
  const heads = [];
  const server = createNetServer({ allowHalfOpen: true }, (socket) => {
    let text = '';
    let served = 0;
    sockets.push(socket.on('error', () => {}).on('end', () => socket.keepOpen || socket.end()));
    socket.on('data', (chunk) => {
      text += chunk.toString('latin1');
      for (let end; (end = text.indexOf('\r\n\r\n') + 4) > 3; text = text.slice(end)) {
        heads.push(text.slice(0, end));
        onRequest(socket, heads.at(-1), served++);
      }
    });
  });
  const port = await listen(server);
  const url = `http://127.0.0.1:${port}`;
  return { server, sockets, heads, port, url, upstream: { targets: [url] }, files: {} };
}

/** A proxy with one route to `origin`. `upstream` and `route` are merged into those; the rest into the config. */
export function proxyTo(origin, { upstream, route, ...config } = {}, options = {}) {
  return startProxy(
    {
      routes: [{ upstream: 'app', ...route }],
      upstreams: { app: { ...origin.upstream, ...upstream } },
      ...config,
    },
    { files: origin.files, ...options },
  );
}

/** Answers with what it was sent, as JSON. */
export function mirror(request, response) {
  const chunks = [];
  if (request.headers.expect) response.writeContinue();
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => {
    const { method, url, headers, rawHeaders, trailers } = request;
    response.end(
      JSON.stringify({ method, url, headers, rawHeaders, trailers, body: Buffer.concat(chunks).toString() }),
    );
  });
}

/** Stands in for Promise.withResolvers, which Node 20 lacks. */
export function signal() {
  let resolve;
  return Object.assign(new Promise((fulfil) => (resolve = fulfil)), { resolve });
}
