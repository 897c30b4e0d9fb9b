/** Key material after loading. It is plain data: the supervisor reads the files, and workers get this. */

export interface KeyPair {
  /** PEM, the leaf first. */
  readonly chain: string;
  /** PEM, not encrypted. */
  readonly key: string;
}

export interface Certificate extends KeyPair {
  /** The DNS names that it covers, in lower case; `*.example.com` covers one label. */
  readonly names: readonly string[];
  /** Milliseconds since 1970. */
  readonly notAfter: number;
  /** The file that it came from. */
  readonly source: string;
}

export interface ListenerCredentials {
  /** Never empty. The first is for clients that ask for no name, or for one that none covers. */
  readonly certificates: readonly Certificate[];
  /** PEM. */
  readonly clientCa: string | undefined;
}

export interface UpstreamCredentials {
  /** PEM. */
  readonly ca: string | undefined;
  readonly identity: KeyPair | undefined;
}

export interface Credentials {
  /** By listener id, for those with TLS. */
  readonly listeners: ReadonlyMap<string, ListenerCredentials>;
  /** By upstream name, for those that name files. */
  readonly upstreams: ReadonlyMap<string, UpstreamCredentials>;
  /** ACME challenges under way: key authorizations by token, and `acme-tls/1` certificates by domain. */
  readonly httpChallenges: ReadonlyMap<string, string>;
  readonly alpnChallenges: ReadonlyMap<string, KeyPair>;
}
