/** Makes connections to one target, in the protocol that it speaks. */
import { isIP } from 'node:net';
import { checkServerIdentity, createSecureContext } from 'node:tls';
import type { ConnectionOptions, SecureContext, TLSSocket } from 'node:tls';
import { codeOf, required } from '../core/errors.js';
import { isGrpc, type Client, type RequestHead, type UpstreamFacts } from '../core/exchange.js';
import { getHeader } from '../core/headers.js';
import type { TargetSettings } from '../core/settings.js';
import { lazily } from '../core/system/lazily.js';
import type { UpstreamCredentials } from '../tls/credentials.js';
import { CLIENT_GROUPS } from '../tls/groups.js';
import { buildProxyHeader } from '../wire/proxy/builder.js';
import type { Connection, ConnectionContext, Link } from './connection.js';
import { Dialer } from './dialer.js';
import { Http1Connection } from './http1/connection.js';
import { Http2Connection, type PeerHabits } from './http2/connection.js';
import type { Lookup } from './resolver.js';

const loadHttp2Wrapper = lazily(() => import('http2-wrapper'));
const loadFastCgi = lazily(() => import('./fastcgi/connection.js'));

type Protocol = NonNullable<UpstreamFacts['protocol']>;

const PROTOCOLS = { http: 'http/1.1', https: undefined, h2c: 'h2', fastcgi: 'fastcgi' } as const;
const BOTH = ['h2', 'http/1.1'];

export class Connector {
  /** Of an `https` target it is unknown until `discover` has run, and then follows the latest handshake. */
  protocol: Protocol | undefined;
  readonly dialer: Dialer;
  readonly #target: TargetSettings;
  readonly #context: ConnectionContext;
  readonly #habits: PeerHabits = { requests: Infinity, wantsHttp1: false };
  #credentials: UpstreamCredentials | undefined;
  #secureContext: SecureContext | undefined;
  /** http2-wrapper's running probes. */
  readonly #probes = new Map<string, unknown>();
  /** The link of the probe, for the first dial. */
  #spare: Link | undefined;

  constructor(target: TargetSettings, context: ConnectionContext, lookup?: Lookup) {
    this.protocol = PROTOCOLS[target.scheme];
    this.dialer = new Dialer(target.address, context.settings.timeouts.connectMs, lookup);
    this.#target = target;
    this.#context = context;
  }

  /** Loads what this target needs, so that no request has to. */
  async prepare(): Promise<void> {
    if (this.#target.scheme === 'https') await loadHttp2Wrapper();
    if (this.#target.scheme === 'fastcgi') await loadFastCgi();
  }

  setCredentials(credentials: UpstreamCredentials | undefined): void {
    this.#credentials = credentials;
    this.#secureContext = undefined;
  }

  /** An upgrade with a body needs HTTP/1.1, which an `h2c` target may lack. It is only an offer (RFC 9110 section 7.8). */
  canOffer({ follows }: RequestHead): boolean {
    return follows === 'nothing' || this.#target.scheme !== 'h2c';
  }

  /** Needs the protocol to be known. */
  protocolFor(request: RequestHead): Protocol {
    return this.#avoidsHttp2(request) ? 'http/1.1' : required(this.protocol, 'the protocol');
  }

  /** A server may require HTTP/1.1 for one application and have gRPC, which cannot do without HTTP/2, beside it. */
  #avoidsHttp2(request: RequestHead): boolean {
    // An extended CONNECT has no place for a body before the tunnel.
    if (request.upgrade !== undefined && request.follows !== 'nothing') return this.protocol === 'h2';
    if (!this.#habits.wantsHttp1 || this.#target.scheme !== 'https') return false;
    const isWeb = getHeader(request.headers, 'content-type')?.startsWith('application/grpc-web') ?? false;
    return isWeb || !isGrpc(request);
  }

  /** Asks by ALPN. Callers that come while the probe runs share it. */
  async discover(): Promise<void> {
    const { auto } = (await loadHttp2Wrapper()).default;
    const connect = async (_options: unknown, onSecure: () => void): Promise<TLSSocket> => {
      const link = await this.#dial(undefined, BOTH);
      this.#keepSpare(link);
      setImmediate(onSecure);
      return link.socket as TLSSocket;
    };
    // The answer is kept here and not in the cache, which would never forget it.
    const resolve = auto.createResolveProtocol(new Map(), this.#probes as never, connect);
    const { alpnProtocol } = await resolve({ ALPNProtocols: BOTH, resolveSocket: true } as never);
    this.protocol = alpnProtocol === 'h2' ? 'h2' : 'http/1.1';
  }

  #keepSpare(link: Link): void {
    this.#spare?.socket.destroy();
    this.#spare = link;
    // The dial that wants it follows at once, unless its client has left or needs a PROXY header of its own.
    setTimeout(() => {
      if (this.#spare !== link) return;
      this.#spare = undefined;
      link.socket.destroy();
    }, 100).unref();
  }

  /** `client` is announced if `send_proxy` is on. For a tunnel, HTTP/2 serves only if the peer allows that. */
  async connect(client: Client | undefined, request: RequestHead): Promise<Connection> {
    const context = this.#context;
    if (this.protocol === 'fastcgi') {
      const { FastCgiConnection } = await loadFastCgi();
      return new FastCgiConnection(await this.#dial(client, []), context);
    }
    if (this.#avoidsHttp2(request)) return this.#connectHttp1(client);
    const link =
      this.#takeSpare() ?? (await this.#dial(client, this.#target.scheme === 'h2c' ? ['h2'] : BOTH));
    if (this.#target.scheme === 'https')
      this.protocol = (link.socket as TLSSocket).alpnProtocol === 'h2' ? 'h2' : 'http/1.1';
    if (required(this.protocol, 'the protocol') === 'http/1.1') return new Http1Connection(link, context);

    const connection = await Http2Connection.open(link, context, this.#habits);
    if (request.upgrade === undefined || connection.session.peer.takesTunnels) return connection;
    connection.close();
    return this.#connectHttp1(client);
  }

  async #connectHttp1(client: Client | undefined): Promise<Connection> {
    try {
      return new Http1Connection(await this.#dial(client, ['http/1.1']), this.#context);
    } catch (error) {
      // Another server, which has only HTTP/2, may have taken its place.
      if (codeOf(error) === 'UPSTREAM_TLS') this.#habits.wantsHttp1 = false;
      throw error;
    }
  }

  #takeSpare(): Link | undefined {
    const spare = this.#spare;
    if (this.#context.settings.sendProxy !== 'off' || spare?.socket.destroyed) return undefined;
    this.#spare = undefined;
    return spare;
  }

  #dial(client: Client | undefined, alpn: string[]): Promise<Link> {
    const { sendProxy } = this.#context.settings;
    return this.dialer.dial({
      proxyHeader: sendProxy === 'off' ? undefined : buildProxyHeader(sendProxy, client),
      tls: this.#target.scheme === 'https' ? this.#tlsOptions(alpn) : undefined,
      direct: this.#target.scheme === 'http',
    });
  }

  /** The name is the target's, whatever `Host` says, and an IP address is never sent as one (RFC 6066 section 3). */
  #tlsOptions(alpn: string[]): ConnectionOptions {
    const { serverName, insecure } = this.#context.settings.tls;
    const { address } = this.#target;
    const name = serverName ?? (address.kind === 'tcp' ? address.host : 'localhost');
    const { ca, identity } = this.#credentials ?? {};
    return {
      secureContext: (this.#secureContext ??= createSecureContext({
        ca,
        cert: identity?.chain,
        key: identity?.key,
        ecdhCurve: CLIENT_GROUPS,
      })),
      servername: isIP(name) === 0 ? name : '',
      ALPNProtocols: alpn,
      rejectUnauthorized: !insecure,
      checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
    };
  }
}
