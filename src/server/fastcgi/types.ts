/** What the package promises to users of `FastCgiServer`. */
import type { Readable, Writable } from 'node:stream';
import type { HartapError } from '../../core/errors.js';
import type { FastCgiRole } from '../../wire/fastcgi/records.js';

export interface FastCgiRequest {
  readonly role: FastCgiRole;
  /** Each character is one byte, as in `node:http` headers. Of a repeated name, the last value is here. */
  readonly params: ReadonlyMap<string, string>;
  /** In their order, with repeats. */
  readonly rawParams: readonly (readonly [name: string, value: string])[];
  /** The web server asked to keep the connection open afterwards. */
  readonly keepConn: boolean;
  /** The request's body. Empty for an authorizer. */
  readonly stdin: Readable;
  /** The file that a filter works on; empty for other roles. It arrives after `stdin`, so read that first. */
  readonly data: Readable;
  /** The CGI response: header lines, an empty line, the body. */
  readonly stdout: Writable;
  /** Goes to the web server's error log. */
  readonly stderr: Writable;
  /** Aborted, with a HartapError, when the web server gives up, leaves or breaks a limit. */
  readonly signal: AbortSignal;
}

/** The request ends when the handler has returned and its promise has settled. A number is its exit status. */
export type FastCgiHandler = (request: FastCgiRequest) => Promise<number | void> | number | void;

/** Infinity turns a limit off. */
export interface FastCgiOptions {
  /** Any other is refused with UNKNOWN_ROLE. By default all three. */
  readonly roles: readonly FastCgiRole[];
  /** Whether a second request on a busy connection gets CANT_MPX_CONN, as by default, or is ignored. */
  readonly refuseMultiplexing: boolean;
  /** 1024 by default. Further connections are closed at once. */
  readonly maxConnections: number;
  /** 256 KiB by default. */
  readonly maxParamsBytes: number;
  /** For STDIN and for DATA, each. Off by default, since both stream. */
  readonly maxBodyBytes: number;
  /** From BEGIN_REQUEST to the end of the params. 10 s by default. */
  readonly paramsTimeoutMs: number;
  /** Silence within STDIN or DATA. 75 s by default. */
  readonly bodyTimeoutMs: number;
  /** How long the web server may take nothing of the output that waits for it. 5 min by default. */
  readonly sendTimeoutMs: number;
  /** A connection with no request. 75 s by default. */
  readonly idleTimeoutMs: number;
  /** Hears what handlers throw, and why connections fail. It must not throw. */
  readonly onError: (error: HartapError) => void;
}
