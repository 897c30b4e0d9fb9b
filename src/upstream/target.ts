/** One address of an upstream: its pool, its health and its counts. */
import type { Logger } from 'pino';
import type { Deadlines } from '../deadlines.js';
import type { Client, Exchange } from '../exchange.js';
import { getHeader } from '../headers.js';
import { formatAddress, type TargetSettings, type UpstreamSettings } from '../settings.js';
import type { Connection } from './connection.js';
import { Connector } from './connector.js';
import { Health } from './health.js';
import { KeyedPool } from './keyed-pool.js';
import { NoPool } from './no-pool.js';
import { isOwn } from './own-exchange.js';
import type { Pool } from './pool.js';
import type { Lookup } from './resolver.js';

/** While it has requests, a name is looked up this often, so that kept connections follow it too. */
const RESOLVE_EVERY_MS = 5000;

export interface UpstreamContext {
  readonly log: Logger;
  readonly deadlines: Deadlines;
  /** The caller's own pool for a target, by its URL. Undefined leaves it to the settings. */
  readonly createPool?: ((target: string) => Pool | undefined) | undefined;
  readonly lookup?: Lookup | undefined;
}

export class Target {
  readonly url: string;
  /** What `Host` is when it names the target. */
  readonly authority: string;
  readonly isSecure: boolean;
  readonly pool: Pool;
  readonly connector: Connector;
  readonly health: Health;
  active = 0;
  created = 0;
  reused = 0;

  readonly #upstream: UpstreamSettings;
  /** The open ones, tunnels included. */
  readonly #connections = new Set<Connection>();
  readonly #announced = new WeakMap<Client, Set<Connection>>();
  readonly #keys: Readonly<Record<string, string>>;
  #resolvedAt = performance.now();

  constructor(settings: TargetSettings, upstream: UpstreamSettings, context: UpstreamContext) {
    const { url, address, scheme } = settings;
    const { deadlines } = context;
    const log = context.log.child({ upstream: upstream.name, target: url });
    const defaultPort = scheme === 'https' ? /:443$/ : /:80$/;
    this.url = url;
    this.isSecure = scheme === 'https';
    this.authority = address.kind === 'unix' ? 'localhost' : formatAddress(address).replace(defaultPort, '');
    this.#upstream = upstream;
    this.pool =
      context.createPool?.(url) ?? (upstream.pool ? new KeyedPool(upstream.pool, deadlines) : new NoPool());
    const changed = (connection: Connection): void => this.pool.update(connection);
    this.connector = new Connector(settings, { settings: upstream, deadlines, log, changed }, context.lookup);
    this.health = new Health(log);
    // The URL says whether it is secure, and the upstream's name stands for its TLS settings.
    const kinds = ['http/1.1', 'h2', 'h2 tunnel', 'fastcgi'];
    this.#keys = Object.fromEntries(kinds.map((kind) => [kind, `${upstream.name} ${url} ${kind}`]));
  }

  /** Requests with the same key may share connections. Needs the protocol to be known. */
  keyFor({ request, client }: Exchange): string {
    const { protocol } = this.connector;
    let key = this.#keys[protocol === 'h2' && request.upgrade !== undefined ? 'h2 tunnel' : protocol!]!;
    if (this.#upstream.sendProxy !== 'off')
      key += ` ${client.source.ip} ${client.source.port} ${client.connectionId}`;
    if (this.#upstream.pool?.perUserAgent) key += ` ${getHeader(request.headers, 'user-agent') ?? ''}`;
    return key;
  }

  async dial({ client, request }: Exchange): Promise<Connection> {
    const connection = await this.connector.connect(
      isOwn(client) ? undefined : client,
      request.upgrade !== undefined,
    );
    this.created++;
    const siblings = this.#upstream.sendProxy === 'off' ? undefined : this.#connectionsOf(client);
    this.#connections.add(connection);
    siblings?.add(connection);
    connection.link.socket.once('close', () => {
      this.#connections.delete(connection);
      siblings?.delete(connection);
    });
    return connection;
  }

  /** Connections that carry a client's PROXY header serve nobody else, and close when it leaves. */
  #connectionsOf(client: Client): Set<Connection> {
    const known = this.#announced.get(client);
    if (known) return known;
    const connections = new Set<Connection>();
    this.#announced.set(client, connections);
    client.onClose(() => {
      this.#announced.delete(client);
      setImmediate(() => connections.forEach((connection) => connection.close()));
    });
    return connections;
  }

  /** Closes, after their requests, the connections to addresses that the name no longer has. */
  followName(now: number): void {
    const { resolver } = this.connector.dialer;
    if (now - this.#resolvedAt < RESOLVE_EVERY_MS || !resolver?.isName) return;
    this.#resolvedAt = now;
    resolver.addresses().then(
      (ips) => this.retire(({ link }) => !ips.includes(link.ip ?? '')),
      () => {}, // What is connected keeps working; the next dial reports it.
    );
  }

  retire(which: (connection: Connection) => boolean): void {
    for (const connection of this.#connections) if (which(connection)) connection.close();
  }

  destroy(): void {
    for (const { link } of this.#connections) link.socket.destroy();
  }
}
