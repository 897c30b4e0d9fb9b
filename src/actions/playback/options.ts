/** What a route gives its playback, beside the file. */
import type { Handler } from '../../core/exchange.js';
import type { Prefixes } from '../../layers/strip-prefix.js';
import type { PrivateFiles } from '../files/private-files.js';

export interface PlaybackOptions {
  /** Names of query fields. */
  readonly ignoreQuery?: readonly string[] | undefined;
  /** Gets the requests that the file has no whole answer to. */
  readonly fallback?: Handler | undefined;
  /** Of a route with `strip_prefix`. */
  readonly prefixes?: Prefixes | undefined;
  readonly privateFiles?: PrivateFiles;
}
