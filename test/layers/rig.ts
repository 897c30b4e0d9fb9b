// One route before an origin, and a WebSocket handshake in either version of HTTP.
import { once } from 'node:events';
import { WebSocketServer } from 'ws';
import { raw, request, session } from '../support/clients.js';
import { mirror, proxyTo, startOrigin } from '../support/origins.js';

/** `seen` has the requests that reached the origin, handshakes too. */
export async function routeTo(protocol, route, { handler = mirror, files, ...config } = {}) {
  const seen = [];
  const origin = await startOrigin('http', (incoming, response) => {
    seen.push(incoming);
    handler(incoming, response);
  });
  new WebSocketServer({ server: origin.server }).on('headers', (headers, incoming) => {
    seen.push(incoming);
    headers.push('Set-Cookie: socket=1; Path=/');
  });
  const proxy = await proxyTo(origin, { route, ...config }, { files });
  const { port } = proxy;
  return {
    ...proxy,
    origin,
    seen,
    ask: (path, headers, more) => request({ port, protocol, path, headers, ...more }),
    shake: (path, headers, tls) => handshake({ port, protocol, tls }, path, headers),
  };
}

/** An open WebSocket has the status 101 in both versions. */
async function handshake({ port, protocol, tls = true }, path, headers = {}) {
  const all = { host: 'site.test', 'sec-websocket-version': '13', ...headers };
  if (protocol === 'h2') {
    const client = session({ port, tls });
    await once(client, 'remoteSettings');
    const { host, ...fields } = all;
    const stream = client.request({
      ':method': 'CONNECT',
      ':protocol': 'websocket',
      ':path': path,
      ':authority': host,
      ...fields,
    });
    const [answer] = await once(
      stream.on('error', () => {}),
      'response',
    );
    return {
      status: answer[':status'] === 200 ? 101 : answer[':status'],
      cookie: answer['set-cookie']?.[0],
      type: answer['content-type'],
    };
  }
  const fields = {
    ...all,
    connection: 'Upgrade',
    upgrade: 'websocket',
    'sec-websocket-key': 'A'.repeat(22) + '==',
  };
  const lines = Object.entries(fields).map(([name, value]) => `${name}: ${value}\r\n`);
  const text = await raw({ port, tls }, `GET ${path} HTTP/1.1\r\n${lines.join('')}\r\n`).until(/\r\n\r\n/);
  return {
    status: Number(text.split(' ')[1]),
    cookie: /^set-cookie: (.*)$/im.exec(text)?.[1],
    type: /^content-type: (.*)$/im.exec(text)?.[1],
  };
}

/** The values that a request had under any spelling of this name, as a header or a trailer. */
export function valuesOf({ rawHeaders, rawTrailers }, name) {
  const fields = [...rawHeaders, ...rawTrailers];
  return fields.filter((_, i) => i % 2 === 1 && fields[i - 1].toLowerCase().replace(/[_.]/g, '-') === name);
}
