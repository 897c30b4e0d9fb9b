/** The package's API. Every name here is promised for good: see docs/library.md. */
export type { Config } from './config/schema.js';
export { startProxy, type ProxyOptions, type RequestSummary, type RunningProxy } from './daemon/embedded.js';
export { HartapError } from './errors.js';
export { fileSink } from './recording/file-sink.js';
export { callbackSink, streamSink, type Sink, type SinkWriter } from './recording/sinks.js';
export { emitterToggle, functionToggle, signalToggle, type Toggle } from './recording/toggles.js';
export {
  FastCgiServer,
  type FastCgiHandler,
  type FastCgiOptions,
  type FastCgiRequest,
  type FastCgiRole,
} from './server/fastcgi-server.js';
export type { Claim, Pool, PooledConnection } from './upstream/pool.js';
