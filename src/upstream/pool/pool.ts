/** The interface between requests and whatever keeps connections for them. Each target has its own pool. */

export interface PooledConnection {
  /** The pool must forget it. It was closed, or it became a tunnel. */
  readonly closed: boolean;
  /** It can take a request now. An HTTP/2 session can while it carries others. */
  readonly ready: boolean;
  /** It carries no request. */
  readonly idle: boolean;
  /** It still serves, but is better closed, if there is room for another while its requests finish. */
  readonly worn?: boolean;
  /** Closes it once its requests have finished. */
  close(): void;
}

/** One request's need for a connection. A pool calls `grant` or `deny`, once, unless it is cancelled first. */
export interface Claim {
  /** A connection may only serve claims with the key of the claim that dialled it. */
  readonly key: string;
  /** Connections of this key carry many requests at once, so claims can share a dial. */
  readonly multiplexed: boolean;
  /** A kept connection has just failed this request, and others may be as stale: dial a new one. */
  readonly fresh: boolean;
  /** The request is a step of a login on its connection, which the next step must find again. */
  readonly logsIn?: boolean;
  dial(): Promise<PooledConnection>;
  /** Sends the request at once. The connection must be `ready`. */
  grant(connection: PooledConnection): void;
  deny(error: unknown): void;
}

export interface Pool {
  /** For metrics: connections that carry nothing, and claims that wait for a place. */
  readonly idle?: number;
  readonly waiting?: number;
  acquire(claim: Claim): void;
  /** The claim's client has left. */
  cancel(claim: Claim): void;
  /** `closed`, `ready` or `idle` of a connection has changed. */
  update(connection: PooledConnection): void;
  /** Keep no connection from now on. Claims must still be served. */
  close(): void;
}
