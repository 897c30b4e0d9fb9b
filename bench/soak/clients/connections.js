// The clients' connections to hartap. Most requests share them, so that one request's trouble can reach another.
import { randomBytes } from 'node:crypto';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import tls from 'node:tls';
import { hasLostPeer } from '../../../dist/core/system/node-internals.js';
import { pathOf, typeOf } from '../plan.js';
import { inOneFlight } from './first-flight.js';

/** Sessions are replaced, or a new worker would never see a shared one. */
const STREAMS_PER_SESSION = 200;
/** As in browsers. With Node's 64 KiB, a few large bodies starve all other streams on a busy machine. */
const SESSION_WINDOW_BYTES = 15 * 1024 * 1024;
/** Still well below a large body, so that a client that does not read holds hartap back. */
const STREAM_WINDOW_BYTES = 256 * 1024;
const ignore = () => {};

export class Connections {
  #daemon;
  #sockets = new Set();
  /** Both by `secure`. */
  #agents = new Map();
  #sessions = new Map();

  constructor(daemon) {
    this.#daemon = daemon;
  }

  /** `leave` takes FIN or RST. */
  dial({ secure, protocol }, port = secure ? this.#daemon.tlsPort : this.#daemon.plainPort) {
    const host = '127.0.0.1';
    const tcp = net.connect({ host, port, noDelay: true }).on('error', ignore);
    const options = { socket: tcp, host, secureContext: this.#daemon.trust, ALPNProtocols: [protocol] };
    const socket = secure ? tls.connect(options).on('error', ignore) : tcp;
    this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket)));
    const leave = (how) => {
      if (how === 'RST' && !tcp.connecting && !tcp.destroyed && !tcp.writableEnded) tcp.resetAndDestroy();
      else tcp.destroy();
    };
    return { socket, leave };
  }

  /**
   * Sends the head of a request. Gives `{ output, response, leave }`, where `response` resolves to
   * `{ status, headers, input, whole }`, and `whole` to what the protocol said of the body's end.
   */
  request(plan, link) {
    const own = plan.cutBy === 'FIN' || plan.cutBy === 'RST' ? this.dial(plan) : undefined;
    // Without a type, random bytes are searched as text, and now and then some are redacted as a password.
    const headers = plan.uploadBytes > 0 ? { 'content-type': typeOf(plan) } : {};
    if (plan.uploadBytes > 0 && plan.sized) headers['content-length'] = plan.uploadBytes;
    if (plan.kind === 'websocket') headers['sec-websocket-version'] = 13;
    const sent =
      plan.protocol === 'h2'
        ? this.#http2(plan, headers, link ?? this.#linkFor(plan, own))
        : this.#http1(plan, headers, own);
    return sent.then(({ cancel, ...rest }) => ({
      ...rest,
      leave: own ? () => own.leave(plan.cutBy) : cancel,
    }));
  }

  /** One HTTP/2 connection, which is never replaced. Gives `{ session, request }`. */
  single(kind) {
    const link = this.#connect(this.dial(kind).socket, kind);
    return { session: link.session, request: (plan) => this.request(plan, link) };
  }

  close() {
    for (const socket of this.#sockets) socket.destroy();
    this.#agents.clear();
    this.#sessions.clear();
  }

  async #http1(plan, headers, own) {
    if (plan.kind === 'websocket') {
      const key = randomBytes(16).toString('base64');
      headers = { ...headers, connection: 'Upgrade', upgrade: 'websocket', 'sec-websocket-key': key };
    }
    const via = own ? { createConnection: () => own.socket } : { agent: this.#agent(plan) };
    const request = http.request({ method: plan.method, path: pathOf(plan), headers, ...via });
    const response = new Promise((resolve, reject) => {
      const give = ({ statusCode, headers }, input, isWhole) => {
        const whole = new Promise((done) => input.on('error', ignore).on('close', () => done(isWhole())));
        resolve({ status: statusCode === 101 ? 200 : statusCode, headers, input, whole });
      };
      request.on('error', reject);
      request.on('response', (message) => give(message, message, () => message.complete));
      request.on('upgrade', (message, socket) => give(message, socket, () => false));
    });
    // Once a request is over, its socket may be serving the next one. A tunnel's never is.
    const cancel = () => (plan.kind === 'websocket' && request.socket?.destroy()) || request.destroy();
    return { output: request, response, cancel };
  }

  async #http2(plan, headers, { session, ready, release = ignore }) {
    const fields = { ':method': plan.method, ':path': pathOf(plan), ...headers };
    if (plan.kind === 'websocket') Object.assign(fields, { ':method': 'CONNECT', ':protocol': 'websocket' });
    await ready;
    // `stream.close` would send END_STREAM first.
    const controller = new AbortController();
    const stream = session.request(fields, { signal: controller.signal }).on('close', release);
    const whole = new Promise((done) =>
      stream.on('close', () => done(stream.readableEnded && !stream.rstCode)),
    );
    const response = new Promise((resolve, reject) => {
      stream.on('error', reject).on('close', () => reject(new Error(`closed with code ${stream.rstCode}`)));
      stream.on('response', (headers) =>
        resolve({ status: headers[':status'], headers, input: stream, whole }),
      );
    });
    return { output: stream, response, cancel: () => controller.abort() };
  }

  #agent({ secure, protocol }) {
    if (!this.#agents.has(secure)) {
      const agent = new http.Agent({ keepAlive: true });
      agent.createConnection = () => this.dial({ secure, protocol }).socket;
      this.#agents.set(secure, agent);
    }
    return this.#agents.get(secure);
  }

  #linkFor(plan, own) {
    if (!plan.firstFlight) return own ? this.#connect(own.socket, plan) : this.#shared(plan);
    const transport = inOneFlight(() => this.dial(plan).socket);
    const { session, ready } = this.#connect(transport, plan);
    ready.catch(ignore); // The request does not wait for the server's settings.
    return { session, release: () => session.close() };
  }

  #shared(plan) {
    let shared = this.#sessions.get(plan.secure);
    if (!shared || shared.session.closed || shared.session.destroyed || ++shared.uses > STREAMS_PER_SESSION) {
      shared = { ...this.#connect(this.dial(plan).socket, plan), uses: 1, running: 0 };
      this.#sessions.set(plan.secure, shared);
    }
    shared.running++;
    shared.release = () =>
      --shared.running === 0 && shared.uses > STREAMS_PER_SESSION && shared.session.close();
    return shared;
  }

  #connect(socket, { secure }) {
    const origin = secure ? 'https://localhost' : 'http://localhost';
    const session = http2.connect(origin, {
      createConnection: () => socket,
      maxSessionMemory: 1000,
      settings: { initialWindowSize: STREAM_WINDOW_BYTES },
    });
    session.on('connect', () => session.destroyed || session.setLocalWindowSize(SESSION_WINDOW_BYTES));
    // Node's client, too, can miss the death of its peer.
    const pulse = setInterval(() => hasLostPeer(socket) && socket.destroy(), 500);
    socket.on('close', () => clearInterval(pulse));
    // Extended CONNECT may be used only once the server has offered it.
    const ready = new Promise((resolve, reject) => {
      session.on('remoteSettings', resolve).on('error', reject);
      session.on('close', () => reject(new Error('the session was closed')));
    });
    return { session, ready };
  }
}
