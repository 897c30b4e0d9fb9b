// One origin, as a process that can be killed and stopped: `origin-process.js KIND PORT DIR`. It answers as each
// request's plan says, and tells its parent of any upload that is wrong.
import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { compare, firstHalf, piecesOf, planOf, requestBody, responseBody, typeOf } from './plan.js';
import { frame, readMessages } from './websocket-frames.js';

const WEBSOCKET_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
/** Long enough for a client to leave first, so that the answer is there for the connection's next user. */
const LATE_MS = 400;
const ignore = () => {};

/** `peer` hides the protocol: `{ input, output, isWhole(), head(headers), cut() }`. */
function serve(path, peer) {
  peer.input.on('error', ignore);
  if (path === '/health') {
    peer.head({});
    return peer.output.end();
  }
  const plan = planOf(path);
  if (plan.kind === 'websocket') return void echo(plan, peer);
  const chunks = [];
  peer.input.on('data', (chunk) => chunks.push(chunk));
  peer.input.on('end', () => {
    if (!peer.isWhole()) return;
    const violation = compare(requestBody(plan), Buffer.concat(chunks), true);
    if (violation) process.send({ violation, plan });
    void respond(plan, peer);
  });
}

/** Tells whether there is anything more to send. */
async function begin(plan, peer, headers) {
  if (plan.originHolds) return false;
  if (plan.clientCuts === 'before the head') await sleep(LATE_MS);
  if (plan.originCuts === 'before the head') return void peer.cut();
  if (peer.output.destroyed || peer.output.closed) return false;
  peer.head({ 'x-plan': plan.id, ...headers });
  return true;
}

async function respond(plan, peer) {
  const body = responseBody(plan);
  const headers = { 'content-type': typeOf(plan) };
  if (plan.sized) headers['content-length'] = body.length;
  if (!(await begin(plan, peer, headers))) return;
  if (plan.originCuts) return void peer.output.write(firstHalf(body), peer.cut);
  // This stream falls silent, and has an hour to do so: only the client's leaving can end it.
  if (plan.kind === 'events' && plan.clientCuts) return void peer.output.write(firstHalf(body));
  for (const piece of piecesOf(body, plan.pieces)) {
    if (piece.length > 0) peer.output.write(piece);
    if (plan.gapMs > 0) await sleep(plan.gapMs);
  }
  peer.output.end();
}

async function echo(plan, peer) {
  if (!(await begin(plan, peer, {}))) return;
  let count = 0;
  readMessages(peer.input, 'server', (message) => {
    if (plan.originCuts && ++count > plan.pieces / 2) peer.cut();
    else peer.output.write(frame(message, 'server'));
  });
  peer.input.on('end', () => peer.output.end());
}

function onRequest(request, response) {
  serve(request.url, {
    input: request,
    output: response,
    isWhole: () => request.complete,
    head: (headers) => response.writeHead(200, headers),
    cut: () => request.socket.destroy(),
  });
}

function onUpgrade(request, socket) {
  const accept = hash('sha1', request.headers['sec-websocket-key'] + WEBSOCKET_GUID, 'base64');
  const head = (headers) =>
    socket.write(
      'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n' +
        `Sec-WebSocket-Accept: ${accept}\r\nX-Plan: ${headers['x-plan']}\r\n\r\n`,
    );
  serve(request.url, { input: socket, output: socket, head, cut: () => socket.destroy() });
}

function onStream(stream, fields) {
  serve(fields[':path'], {
    input: stream,
    output: stream,
    // Node emits 'end' for a stream that was reset, too.
    isWhole: () => !stream.aborted && !stream.rstCode,
    head: (headers) => stream.respond(headers),
    cut: () => setImmediate(() => stream.destroy(new Error('cut'))),
  });
}

const [kind, port, dir] = process.argv.slice(2);
const pem = readFileSync(join(dir, 'origin.pem'));
const options = { cert: pem, key: pem, settings: { enableConnectProtocol: true }, maxSessionMemory: 1000 };
const create = {
  http: http.createServer,
  https: https.createServer,
  h2c: http2.createServer,
  h2: http2.createSecureServer,
};
const server = create[kind](options);
if (kind.startsWith('h2')) server.on('stream', onStream);
else server.on('request', onRequest).on('upgrade', onUpgrade).keepAliveTimeout = 0;
server.listen(Number(port), '127.0.0.1', () => process.send({ port: server.address().port }));
process.on('disconnect', () => process.exit());
