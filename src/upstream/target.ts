/** One address of an upstream: its pool, its health and its counts. */
import type { Logger } from 'pino';
import type { Deadlines } from '../core/deadlines.js';
import type { Client, Exchange } from '../core/exchange.js';
import { getHeader, isNamed } from '../core/headers.js';
import { formatAddress, type TargetSettings, type UpstreamSettings } from '../core/settings.js';
import type { Connection } from './connection.js';
import { Connector } from './connector.js';
import { Health } from './health/health.js';
import { isOwn } from './own-exchange.js';
import { KeyedPool } from './pool/keyed-pool.js';
import { NoPool } from './pool/no-pool.js';
import type { Pool } from './pool/pool.js';
import type { Lookup } from './resolver.js';

/** While it has requests, a name is looked up this often, so that kept connections follow it too. */
const RESOLVE_EVERY_MS = 5000;

/** These schemes log in the connection and not the request (RFC 4559), so whoever uses it next is that user. */
const CONNECTION_LOGIN = /^(NTLM|Negotiate|Kerberos)\b/i;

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
  readonly #owned = new WeakMap<Client, Set<Connection>>();
  /** The clients that have begun such a login here, each with a number of its own. */
  readonly #logins = new WeakMap<Client, number>();
  #lastLogin = 0;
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
  keyFor({ request, client, clientIp }: Exchange): string {
    const protocol = this.connector.protocolFor(request);
    let key = this.#keys[protocol === 'h2' && request.upgrade !== undefined ? 'h2 tunnel' : protocol]!;
    if (!this.#logins.has(client) && logsInConnection(request.headers))
      this.#logins.set(client, ++this.#lastLogin);
    // A proxy in front may carry several users on one connection.
    if (this.#logins.has(client)) key += ` login ${this.#logins.get(client)} ${clientIp}`;
    if (this.#upstream.sendProxy !== 'off')
      key += ` ${client.source.ip} ${client.source.port} ${client.connectionId}`;
    if (this.#upstream.pool?.perUserAgent) key += ` agent ${getHeader(request.headers, 'user-agent') ?? ''}`;
    return key;
  }

  hasLoginOf(client: Client): boolean {
    return this.#logins.has(client);
  }

  async dial({ client, request }: Exchange): Promise<Connection> {
    const isOwned = this.#upstream.sendProxy !== 'off' || this.#logins.has(client);
    const connection = await this.connector.connect(isOwn(client) ? undefined : client, request);
    this.created++;
    const siblings = isOwned ? this.#connectionsOf(client) : undefined;
    this.#connections.add(connection);
    siblings?.add(connection);
    connection.link.socket.once('close', () => {
      this.#connections.delete(connection);
      siblings?.delete(connection);
    });
    return connection;
  }

  /** Connections that carry a client's PROXY header or login serve nobody else, and close when it leaves. */
  #connectionsOf(client: Client): Set<Connection> {
    const known = this.#owned.get(client);
    if (known) return known;
    const connections = new Set<Connection>();
    this.#owned.set(client, connections);
    client.onClose(() => {
      this.#owned.delete(client);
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

export function logsInConnection(headers: readonly string[]): boolean {
  for (let i = 0; i < headers.length; i += 2) {
    const isLogin = isNamed(headers[i]!, 'authorization') || isNamed(headers[i]!, 'proxy-authorization');
    if (isLogin && CONNECTION_LOGIN.test(headers[i + 1]!)) return true;
  }
  return false;
}
