/** The read-only endpoints for monitoring. The supervisor serves them, so they answer whatever workers do. */
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import type { Logger } from 'pino';
import { pathOf } from '../../core/matching/paths.js';
import type { Address } from '../../core/settings.js';
import { lazily } from '../../core/system/lazily.js';
import type { Sample } from '../../telemetry/metrics/metrics.js';
import { bind, listenError, resolveAddress } from './bind.js';

const loadPrometheus = lazily(() => import('../../telemetry/metrics/prometheus.js'));

const MAX_CONNECTIONS = 256;
const TIMEOUT_MS = 10_000;

export interface Monitored {
  /** Undefined while traffic is welcome. */
  whyNotReady(): string | undefined;
  samples(): Promise<Sample[]>;
}

export interface AdminServer {
  readonly address: Address;
  close(): void;
}

type Page = [status: number, body: string, headers?: Record<string, string>];

async function pageFor({ method, url = '' }: IncomingMessage, daemon: Monitored): Promise<Page> {
  if (method !== 'GET' && method !== 'HEAD') return [405, 'read-only\n', { Allow: 'GET, HEAD' }];
  switch (pathOf(url)) {
    case '/healthz':
      return [200, 'ok\n'];
    case '/readyz': {
      const reason = daemon.whyNotReady();
      return reason === undefined ? [200, 'ready\n'] : [503, `${reason}\n`];
    }
    case '/metrics': {
      const { renderMetrics, CONTENT_TYPE } = await loadPrometheus();
      return [200, await renderMetrics(await daemon.samples()), { 'Content-Type': CONTENT_TYPE }];
    }
    default:
      return [404, 'try /metrics, /healthz or /readyz\n'];
  }
}

export async function serveAdmin(address: Address, daemon: Monitored, log: Logger): Promise<AdminServer> {
  const limits = {
    headersTimeout: TIMEOUT_MS,
    requestTimeout: TIMEOUT_MS,
    connectionsCheckingInterval: 2000,
  };
  const server = createServer(limits, (request, response) => {
    void pageFor(request, daemon)
      .catch((err: unknown): Page => {
        log.error({ err }, 'the admin listener could not answer');
        return [500, 'see the log\n'];
      })
      .then(([status, body, headers]) => {
        response.writeHead(status, {
          'Content-Type': 'text/plain; charset=utf-8',
          'Content-Length': Buffer.byteLength(body),
          'Cache-Control': 'no-store',
          ...headers,
        });
        response.end(body);
      });
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.timeout = TIMEOUT_MS;
  const socket = await bind(await resolveAddress(address));
  await once(server.listen(socket.handle), 'listening').catch((error: unknown) => {
    throw listenError(address, error);
  });
  server.on('error', (err) => log.warn({ err }, 'the admin listener could not accept'));
  return {
    address: socket.address,
    close() {
      server.close().closeAllConnections();
      if (address.kind === 'unix') rmSync(address.path, { force: true });
    },
  };
}
