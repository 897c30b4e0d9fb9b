/**
 * A config after parsing: defaults filled in, paths absolute, units in the names, `off` as Infinity or
 * undefined. It is plain data, so that it can be sent to workers and compared at a reload.
 */

export type Address =
  /** `host` is an IP address or a name, without brackets; `::` is all interfaces of both families. */
  | { readonly kind: 'tcp'; readonly host: string; readonly port: number }
  | { readonly kind: 'unix'; readonly path: string };

export function formatAddress(address: Address): string {
  if (address.kind === 'unix') return `unix:${address.path}`;
  return address.host.includes(':') ? `[${address.host}]:${address.port}` : `${address.host}:${address.port}`;
}

export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
type ProxyVersion = 'off' | 'v1' | 'v2';

export interface Settings {
  /** Where they were read from, if that was a file. */
  readonly configFile?: string;
  readonly workers: number;
  readonly stateDir: string;
  readonly runDir: string;
  readonly certsDir: string;
  readonly shutdownTimeoutMs: number;
  /** How long listeners stay open after a drain began, for balancers that are slow to notice. */
  readonly shutdownDelayMs: number;
  /** `access` is false, true for the main log, or a file. */
  readonly log: { readonly level: LogLevel; readonly access: boolean | string };
  readonly admin: Address | undefined;
  readonly listeners: readonly ListenerSettings[];
  readonly routes: readonly RouteSettings[];
  /** By name. A URL given in a route is here too, with that URL as its name. */
  readonly upstreams: ReadonlyMap<string, UpstreamSettings>;
  readonly limits: Limits;
  readonly recording: RecordingSettings;
}

export interface ListenerSettings {
  /** Unique, and the same after a reload: the address, followed by `#index` if its port is 0. */
  readonly id: string;
  readonly name: string | undefined;
  readonly address: Address;
  readonly tls: ListenerTlsSettings | undefined;
  readonly acceptProxy: AcceptProxySettings | undefined;
  /** Address lists hold IP addresses, CIDR ranges and the word `unix`. */
  readonly trustForwarded: readonly string[];
  readonly forward: { readonly to: Address; readonly sendProxy: ProxyVersion } | undefined;
  readonly protocol: 'http' | 'fastcgi';
  /** `allow`: who may connect at all. A FastCGI listener beyond loopback must have it. */
  readonly allow: readonly string[] | undefined;
}

export interface AcceptProxySettings {
  readonly from: readonly string[];
  readonly optional: boolean;
  readonly trustClientCert: boolean;
  /** Defaults to the handshake timeout. */
  readonly timeoutMs: number;
}

interface Passphrase {
  readonly passphrase?: string;
  readonly passphraseFile?: string;
}
export type CertificateSource = Passphrase &
  ({ readonly cert: string; readonly key: string } | { readonly pfx: string });

export interface AcmeSettings {
  readonly email: string | undefined;
  readonly domains: readonly string[];
  readonly directory: string;
  /** A file with the CA that signed the directory's own certificate. */
  readonly ca: string | undefined;
  /** In order of preference. By default TLS-ALPN-01, then HTTP-01 if there is a plain HTTP listener. */
  readonly challenges: readonly ('tls-alpn-01' | 'http-01')[];
  /** External account binding. The key is in base64url. */
  readonly eab?: { readonly keyId: string; readonly hmacKey: string } | undefined;
  /** The kind of certificate to order, by the name that the authority has for it. */
  readonly profile?: string | undefined;
}

/** At least one of `certificates`, `acme` and `selfSigned` is given. */
export interface ListenerTlsSettings {
  readonly certificates: readonly CertificateSource[];
  readonly acme: AcmeSettings | undefined;
  /** `hosts` come on top of localhost, 127.0.0.1 and ::1. */
  readonly selfSigned: { readonly hosts: readonly string[] } | undefined;
  readonly clientAuth: { readonly ca: string; readonly mode: 'require' | 'optional' } | undefined;
  readonly minVersion: 'TLSv1.2' | 'TLSv1.3';
  readonly alpn: readonly string[];
}

export interface HeaderRules {
  readonly set: readonly (readonly [name: string, template: string])[];
  /** In lower case. */
  readonly remove: readonly string[];
  /** Plain text, and a name in lower case. */
  readonly replace: readonly { readonly name: string; readonly from: string; readonly to: string }[];
}

export interface FilesSettings {
  readonly root: string;
  readonly index: readonly string[];
  /** Relative to the root. */
  readonly fallback: string | undefined;
}

export type Action =
  | { readonly kind: 'upstream'; readonly name: string }
  | {
      readonly kind: 'respond';
      readonly status: number;
      readonly body: string;
      readonly headers: HeaderRules['set'];
    }
  | { readonly kind: 'redirect'; readonly to: string; readonly status: number }
  | ({ readonly kind: 'files' } & FilesSettings)
  | {
      readonly kind: 'playback';
      readonly har: string;
      readonly ignoreQuery: readonly string[] | undefined;
      /** The name of an upstream. */
      readonly fallback: string | undefined;
    };

export interface MirrorSettings {
  /** These two are names of upstreams. */
  readonly to: string;
  readonly baseline: string | undefined;
  readonly percent: number;
  readonly unsafeMethods: boolean;
  /** Patterns of places in JSON. */
  readonly ignore: readonly string[];
}

export interface ForwardAuthSettings {
  /** The name of an upstream, and the path and query to ask it for. */
  readonly upstream: string;
  readonly target: string;
  readonly copyHeaders: readonly string[];
  readonly timeoutMs: number;
}

/** All that are given must pass. */
export interface AuthSettings {
  readonly basic: { readonly file: string; readonly realm: string } | undefined;
  readonly forward: ForwardAuthSettings | undefined;
  readonly clientCert: boolean;
}

export interface CorsSettings {
  /** As browsers spell them, with `*.` for any name below a domain; or `*` alone. */
  readonly origins: readonly string[];
  readonly credentials: boolean;
  /** Without these two, a preflight is granted what it asks for. Headers are in lower case. */
  readonly methods: readonly string[] | undefined;
  readonly headers: readonly string[] | undefined;
  readonly exposeHeaders: readonly string[];
  readonly maxAgeMs: number;
}

export interface ErrorPageSettings {
  readonly statuses: StatusRange;
  readonly file: string;
}

/** An empty list matches everything. */
export interface RouteSettings {
  /** `name`, else the route's position from 1. */
  readonly name: string;
  /** Listener ids. */
  readonly listeners: readonly string[];
  /** In lower case and punycode, without a port. `*.example.com` stands for any name below example.com. */
  readonly hosts: readonly string[];
  /** Each begins with a slash. */
  readonly paths: readonly string[];
  /** Nothing below a path matches. */
  readonly exact: boolean;
  readonly methods: readonly string[];
  /** Conditions. Names are in lower case, values have one character for each byte, and `*` is any value. */
  readonly headers: readonly (readonly [name: string, value: string])[];
  readonly stripPrefix: boolean;
  /** The application lives at the one path, which is stripped. */
  readonly mount: boolean;
  readonly allow: readonly string[] | undefined;
  readonly auth: AuthSettings | undefined;
  readonly cors: CorsSettings | undefined;
  /** The narrowest range first. */
  readonly errorPages: readonly ErrorPageSettings[];
  readonly action: Action;
  readonly requestHeaders: HeaderRules | undefined;
  readonly responseHeaders: HeaderRules | undefined;
  readonly compress: boolean;
  readonly rateLimit: { readonly requests: number; readonly perMs: number } | undefined;
  readonly mirror: MirrorSettings | undefined;
  readonly record: boolean;
  readonly comment: string | undefined;
}

export interface TargetSettings {
  /** In canonical form, such as `http://localhost:3000` or `h2c+unix:///run/app.sock`. */
  readonly url: string;
  readonly scheme: 'http' | 'https' | 'h2c' | 'fastcgi';
  readonly address: Address;
}

export interface PoolSettings {
  readonly maxConnections: number;
  readonly maxIdle: number;
  readonly maxWaiting: number;
  readonly waitTimeoutMs: number;
  readonly idleTimeoutMs: number;
  readonly order: 'lifo' | 'fifo';
  readonly perUserAgent: boolean;
}

interface Timeouts {
  readonly connectMs: number;
  readonly responseMs: number;
  readonly idleMs: number;
  readonly streamMs: number;
}

export interface FastCgiSettings {
  /** Where the site is, as the FastCGI application sees it. */
  readonly root: string | undefined;
  readonly index: string;
  readonly params: Readonly<Record<string, string>>;
  /** `max_spool`, 128MiB by default: the most of an upload of unknown length that is held to learn its length. */
  readonly maxSpoolBytes: number;
  /** `keep_conn`, off by default: an idle connection occupies a php-fpm child. */
  readonly keepConn: boolean;
}

export interface UpstreamTlsSettings extends Passphrase {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  /** A host, or `{host}` for that of each request. */
  readonly serverName?: string;
  readonly insecure: boolean;
}

/** Without a `host`, a check names the target. An empty `service` stands for the whole server. */
export type HealthSettings = { readonly intervalMs: number; readonly timeoutMs: number } & (
  | { readonly type: 'http'; readonly path: string; readonly host: string | undefined }
  | { readonly type: 'grpc'; readonly service: string; readonly host: string | undefined }
  | { readonly type: 'tcp' }
);

export interface UpstreamSettings {
  readonly name: string;
  /** All FastCGI, or none. */
  readonly targets: readonly TargetSettings[];
  readonly balance: 'round-robin' | 'least-requests' | 'client-hash' | 'cookie';
  /** Of the `https` targets. */
  readonly protocol: 'auto' | 'http/1.1' | 'h2';
  readonly hostHeader: 'preserve' | 'target';
  readonly sendProxy: ProxyVersion;
  readonly pool: PoolSettings | undefined;
  readonly timeouts: Timeouts;
  readonly retries: number;
  /** How long a request is held while no target can be reached, and how many are. */
  readonly retryFor: { readonly ms: number; readonly maxWaiting: number } | undefined;
  readonly health: HealthSettings | undefined;
  readonly tls: UpstreamTlsSettings;
  /** Present exactly if the targets are FastCGI. */
  readonly fastcgi: FastCgiSettings | undefined;
}

export interface Limits {
  readonly headerBytes: number;
  readonly headerTimeoutMs: number;
  readonly handshakeTimeoutMs: number;
  readonly idleTimeoutMs: number;
  /** `body_timeout`: silence within a request body. Defaults to the idle timeout. */
  readonly bodyTimeoutMs: number;
  /** `send_timeout`, 5m by default: how long a client may take nothing of a response that waits for it. */
  readonly sendTimeoutMs: number;
  readonly bodyBytes: number;
  /** `spool_size`, 512MiB by default: all the uploads that one worker holds for FastCGI upstreams. */
  readonly spoolBytes: number;
  /** Per worker. */
  readonly connections: number;
  /** `http2_streams`, 256 by default: open at once on one connection. */
  readonly http2Streams: number;
  /** `http2_resets`, 1000 by default: streams that one connection may reset within ten seconds. */
  readonly http2Resets: number;
}

/** `404` is 404 to 404, `5xx` is 500 to 599. */
export interface StatusRange {
  readonly min: number;
  readonly max: number;
}

/** Hosts and paths as in routes. An empty list matches everything. */
export interface RecordingFilter {
  readonly hosts: readonly string[];
  readonly paths: readonly string[];
  readonly methods: readonly string[];
  readonly statuses: readonly StatusRange[];
}

/** On top of the built-in rules. Names are in lower case. */
export interface RedactSettings {
  readonly headers: readonly string[];
  readonly fields: readonly string[];
  readonly keep: readonly string[];
  readonly personal?: boolean;
  readonly keyFile?: string;
}

/** What is absent comes from the usual `AWS_*` variables and files. */
export interface BucketAccess {
  readonly name: string;
  readonly endpoint?: string;
  readonly region?: string;
}

export interface BucketSettings extends BucketAccess {
  /** Empty, or it ends with a slash. */
  readonly prefix: string;
}

export interface RecordingSettings {
  readonly dir: string;
  readonly onStart: boolean;
  readonly maxBodyBytes: number;
  /** `max_memory`, 64MiB by default: all bodies that one worker holds for running exchanges. */
  readonly maxMemoryBytes: number;
  readonly redact: RedactSettings | undefined;
  /** What `redact.keyFile` holds. It is not in `redact`, which inspectors are sent. */
  readonly placeholderKey?: string;
  readonly bucket: BucketSettings | undefined;
  readonly filter: RecordingFilter;
  readonly rotate: { readonly bytes: number; readonly everyMs: number };
  readonly maxTotalBytes: number;
  readonly whenFull: 'stop' | 'drop-oldest';
  readonly rewind: { readonly windowMs: number; readonly maxBytes: number } | undefined;
  readonly trigger:
    | {
        readonly statuses: readonly StatusRange[];
        readonly slowerThanMs: number;
        readonly mirrorDiffers: boolean;
        readonly afterMs: number;
        readonly cooldownMs: number;
      }
    | undefined;
  readonly meta: Readonly<Record<string, string>>;
}
