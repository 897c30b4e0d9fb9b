/** The package's API. Every name here is promised for good: see docs/library.md. */
export type { Config } from './config/schema/config.js';
export { startProxy, type ProxyOptions, type RequestSummary, type RunningProxy } from './embedded.js';
export { errorLine, errorReport, findCause, HartapError, type ErrorCode } from './core/errors.js';
export { fileSink } from './recording/sinks/file-sink.js';
export { callbackSink, streamSink, type Sink, type SinkWriter } from './recording/sinks/sinks.js';
export { emitterToggle, functionToggle, signalToggle, type Toggle } from './recording/recorder/toggles.js';
export {
  FastCgiServer,
  type FastCgiHandler,
  type FastCgiOptions,
  type FastCgiRequest,
  type FastCgiRole,
} from './server/fastcgi/server.js';
export type { Claim, Pool, PooledConnection } from './upstream/pool/pool.js';
