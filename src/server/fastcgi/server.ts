/** A FastCGI application server for use as a library. */
import { once } from 'node:events';
import { createServer, type AddressInfo, type ListenOptions, type Server } from 'node:net';
import type { Duplex } from 'node:stream';
import { Deadlines } from '../../core/deadlines.js';
import { HartapError, toError } from '../../core/errors.js';
import { ROLES } from '../../wire/fastcgi/records.js';
import { FastCgiSession } from './session.js';
import type { FastCgiHandler, FastCgiOptions } from './types.js';

export type { FastCgiRole } from '../../wire/fastcgi/records.js';
export type { FastCgiHandler, FastCgiOptions, FastCgiRequest } from './types.js';

const DEFAULTS: FastCgiOptions = {
  roles: ROLES,
  refuseMultiplexing: true,
  maxConnections: 1024,
  maxParamsBytes: 256 * 1024,
  maxBodyBytes: Infinity,
  paramsTimeoutMs: 10_000,
  bodyTimeoutMs: 75_000,
  sendTimeoutMs: 300_000,
  idleTimeoutMs: 75_000,
  onError: () => {},
};

export class FastCgiServer {
  readonly handler: FastCgiHandler;
  #options: FastCgiOptions;
  readonly #deadlines = new Deadlines();
  readonly #sessions = new Set<FastCgiSession>();
  readonly #listeners = new Set<Server>();

  constructor(handler: FastCgiHandler, options: Partial<FastCgiOptions> = {}) {
    this.handler = handler;
    this.#options = withDefaults(options);
  }

  get options(): FastCgiOptions {
    return this.#options;
  }

  /** Replaces all of them, for open connections too. One that is left out goes back to its default. */
  set options(options: Partial<FastCgiOptions>) {
    this.#options = withDefaults(options);
  }

  /** Serves one connection. Resolves when it has closed, and never rejects. */
  async serve(stream: Duplex): Promise<void> {
    if (this.#sessions.size >= this.#options.maxConnections) return void stream.destroy();
    const session = new FastCgiSession(stream, this, this.#deadlines);
    this.#sessions.add(session);
    await session.closed;
    this.#sessions.delete(session);
  }

  /**
   * Listens on a port or a Unix socket, or takes the connections of a server of the caller's, and gives the address.
   * FastCGI has no authentication, so a port is on 127.0.0.1 unless `host` says otherwise.
   */
  async listen(where: ListenOptions | Server): Promise<AddressInfo | string> {
    const isServer = 'address' in where;
    const server = isServer ? where : createServer({ noDelay: true });
    server.on('connection', (socket) => void this.serve(socket));
    if (!isServer)
      server.listen(where.path === undefined ? { ...where, host: where.host ?? '127.0.0.1' } : where);
    if (!server.listening) {
      await once(server, 'listening').catch((error: unknown) => Promise.reject(toError(error, 'LISTEN')));
    }
    server.on('error', (error) => this.#options.onError(toError(error, 'LISTEN')));
    this.#listeners.add(server);
    return server.address() ?? '';
  }

  /** Stops listening and lets running requests finish. After `graceMs`, their connections are destroyed. */
  async close(graceMs = 30_000): Promise<void> {
    for (const server of this.#listeners) server.close();
    this.#listeners.clear();
    const sessions = [...this.#sessions];
    for (const session of sessions) session.drain();
    const deadline = this.#deadlines.create(() => sessions.forEach((session) => session.destroy()));
    deadline.set(graceMs);
    await Promise.all(sessions.map((session) => session.closed));
    deadline.dispose();
  }
}

function withDefaults(options: Partial<FastCgiOptions>): FastCgiOptions {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (!Object.hasOwn(DEFAULTS, name)) throw new HartapError('USAGE', `FastCgiServer has no option ${name}`);
    const isLimit = typeof DEFAULTS[name as keyof FastCgiOptions] === 'number';
    if (isLimit && !(typeof value === 'number' && value >= 0)) {
      throw new HartapError('USAGE', `the FastCgiServer option ${name} must be a number, 0 or more`);
    }
  }
  return Object.freeze({ ...DEFAULTS, ...Object.fromEntries(given) });
}
