/** The server that a replay is sent to, reached as the proxy reaches an upstream. */
import { pino } from 'pino';
import { upstreamAt } from '../../config/settings/upstream.js';
import { Deadlines } from '../../core/deadlines.js';
import { HartapError, messageOf } from '../../core/errors.js';
import { withoutDefaultPort } from '../../core/matching/host-patterns.js';
import { formatAddress, type UpstreamSettings } from '../../core/settings.js';
import { loadAuthorities } from '../../tls/provided.js';
import { Upstream } from '../../upstream/upstream.js';

/** `flag` is the one that gave the address. */
export function serverAt(flag: string, to: string, insecure: boolean): UpstreamSettings {
  let server: UpstreamSettings;
  try {
    server = upstreamAt(to);
  } catch (error) {
    throw new HartapError('USAGE', `${flag}: ${messageOf(error)}`, error);
  }
  if (server.fastcgi)
    throw new HartapError(
      'USAGE',
      `${flag} takes an HTTP server; put hartap in front of a FastCGI application`,
    );
  return {
    ...server,
    // All entries go to one of the name's addresses, where their session may live.
    balance: 'client-hash',
    // Replay has one timeout of its own, for the whole answer.
    timeouts: { ...server.timeouts, responseMs: Infinity, idleMs: Infinity, streamMs: Infinity },
    tls: { insecure },
  };
}

export function schemeOf({ targets }: UpstreamSettings): 'http' | 'https' {
  return targets[0]!.scheme === 'https' ? 'https' : 'http';
}

export function authorityOf({ targets }: UpstreamSettings): string {
  const { address, scheme } = targets[0]!;
  if (address.kind === 'unix') return 'localhost';
  return withoutDefaultPort(formatAddress(address), scheme);
}

export async function openServer(server: UpstreamSettings, caFile: string | undefined): Promise<Upstream> {
  return new Upstream(server, {
    log: pino({ level: 'silent' }),
    deadlines: new Deadlines(),
    credentials:
      caFile === undefined ? undefined : { ca: await loadAuthorities(caFile), identity: undefined },
  });
}
