// HTTP/1.1 and HTTP/2 clients with one shape, and a raw one. They accept any certificate.
import { once } from 'node:events';
import { request as http1Request } from 'node:http';
import { connect as http2Connect } from 'node:http2';
import { connect as netConnect } from 'node:net';
import { connect as tlsConnect } from 'node:tls';
import { onTestFinished } from 'vitest';

/** `tls` is true, false, or options for `tls.connect`. */
export function dial({ port, protocol = 'http/1.1', tls = true, host = '127.0.0.1', localAddress }) {
  const options = { port, host, localAddress };
  const socket = tls
    ? tlsConnect({
        ...options,
        ALPNProtocols: [protocol],
        rejectUnauthorized: false,
        ...(tls === true ? {} : tls),
      })
    : netConnect(options);
  onTestFinished(() => socket.destroy());
  return socket.on('error', () => {});
}

export function session(options) {
  const origin = `${options.tls === false ? 'http' : 'https'}://127.0.0.1:${options.port}`;
  const client = http2Connect(origin, {
    createConnection: () => dial({ ...options, protocol: 'h2' }),
    maxSendHeaderBlockLength: 1 << 20,
    maxSessionMemory: 100,
  });
  return client.on('error', () => {});
}

/**
 * Sends the head. Gives `upload` (a Writable), `end(trailers)`, `leave()`, `informed` (the 1xx so far), and promises:
 * `head`, whose `stream` is the unread body, and `read()`, the whole response.
 */
export function begin(options) {
  const call = options.protocol === 'h2' ? beginHttp2(options) : beginHttp1(options);
  call.head.catch(() => {});
  call.read = async () => {
    const { stream, finish, ...head } = await call.head;
    const chunks = [];
    if (!stream.destroyed)
      await new Promise((resolve) =>
        stream
          .on('data', (chunk) => chunks.push(chunk))
          .on('end', resolve)
          .on('close', resolve)
          .resume(),
      );
    await new Promise(setImmediate);
    const body = Buffer.concat(chunks);
    return { ...head, ...finish(), informed: call.informed, body, text: body.toString() };
  };
  return call;
}

/** One request on its own connection, or on `options.session`. */
export async function request(options) {
  const { body, trailers, headers = {} } = options;
  const length = body === undefined || trailers ? {} : { 'content-length': Buffer.byteLength(body) };
  const isFramed = Object.keys(headers).some((name) => /^(content-length|transfer-encoding)$/i.test(name));
  const call = begin({
    ...options,
    headers: { ...headers, ...(isFramed ? {} : length) },
    hasBody: body !== undefined,
  });
  if (body !== undefined) call.upload.write(body);
  call.end(trailers);
  try {
    return await call.read();
  } finally {
    if (!options.session) call.leave();
  }
}

function beginHttp1(options) {
  const { port, method = 'GET', path = '/', headers = {}, hasBody = true } = options;
  const socket = dial(options);
  const upload = http1Request({
    createConnection: () => socket,
    host: '127.0.0.1',
    port,
    method,
    path,
    headers,
    maxHeaderSize: 1 << 20,
  });
  const informed = [];
  upload
    .on('error', () => {})
    .on('information', ({ statusCode, headers }) => informed.push({ status: statusCode, headers }));
  if (hasBody) upload.flushHeaders();
  const head = once(upload, 'response').then(([stream]) => ({
    status: stream.statusCode,
    reason: stream.statusMessage,
    headers: stream.headers,
    rawHeaders: stream.rawHeaders,
    stream: stream.on('error', () => {}),
    finish: () => ({ trailers: stream.trailers, complete: stream.complete }),
  }));
  const end = (trailers) => {
    if (trailers) upload.addTrailers(trailers);
    upload.end();
  };
  return { upload, informed, head, end, leave: () => socket.destroy() };
}

function beginHttp2(options) {
  const { method = 'GET', path = '/', headers = {}, hasBody = true } = options;
  const client = options.session ?? session(options);
  const fields = { ':method': method, ':path': path };
  for (const [name, value] of Object.entries(headers))
    fields[name.toLowerCase().replace(/^host$/, ':authority')] = value;
  delete fields['transfer-encoding'];
  const stream = client.request(fields, { endStream: !hasBody, waitForTrailers: hasBody });
  const isWhole = watchEndStream(stream);
  const informed = [];
  let sent = {};
  let trailers = {};
  stream.on('headers', (headers) => informed.push({ status: headers[':status'], headers }));
  stream.on('trailers', (received) => (trailers = Object.fromEntries(Object.entries(received))));
  stream.on('wantTrailers', () => stream.sendTrailers(sent));
  const head = new Promise((resolve, reject) => {
    stream.on('error', reject).on('close', () => reject(new Error('the stream was closed')));
    stream.on('response', (headers, flags, rawHeaders) =>
      resolve({
        status: headers[':status'],
        headers,
        rawHeaders,
        flags,
        stream,
        finish: () => ({ trailers, complete: isWhole() }),
      }),
    );
  });
  const end = (given = {}) => {
    sent = given;
    stream.end();
  };
  return {
    upload: stream,
    informed,
    head,
    end,
    leave: () => (options.session ? stream.destroy(new Error('left')) : client.destroy()),
  };
}

/** A socket that gathers what it gets as latin1 in `text`. `until(pattern)` waits for it, `closed` for the close. */
export function raw(options, bytes) {
  const socket = options.socket ?? dial({ tls: false, ...options });
  const client = {
    socket,
    text: '',
    closed: new Promise((resolve) => socket.on('close', () => resolve(client.text))),
    send: (more) => socket.write(more, 'latin1'),
    async until(pattern) {
      while (!pattern.test(client.text)) {
        if (socket.destroyed) throw new Error(`closed before ${pattern}: ${JSON.stringify(client.text)}`);
        await Promise.race([once(socket, 'data').catch(() => {}), client.closed]);
      }
      return client.text;
    },
  };
  socket.on('data', (chunk) => (client.text += chunk.toString('latin1')));
  if (bytes) client.send(bytes);
  return client;
}

/**
 * A stream of `node:http2` emits 'end' after END_STREAM, but also when it is reset with NO_ERROR or loses its session.
 * Only in the first case is the end pushed before the stream is closed. The result tells whether that was so.
 * A request that came in one piece may have its end pushed before Node hands the stream over.
 */
export function watchEndStream(stream) {
  const { _readableState } = stream;
  let whole = _readableState.ended && !stream.closed;
  const push = stream.push.bind(stream);
  stream.push = (chunk) => {
    if (chunk === null && !stream.closed) whole = true;
    return push(chunk);
  };
  return () => whole;
}
