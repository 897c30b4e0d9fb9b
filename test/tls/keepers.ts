// A CredentialKeeper on its own, with settings written out and a log to read.
import { X509Certificate } from 'node:crypto';
import pino from 'pino';
import { onTestFinished } from 'vitest';
import { errorFields } from '../../src/core/errors.js';
import { CredentialKeeper } from '../../src/tls/keeper.js';

export function makeLog() {
  const lines = [];
  const log = pino({ serializers: { err: errorFields } }, { write: (line) => lines.push(JSON.parse(line)) });
  const at = (level) => () => lines.filter((line) => line.level === pino.levels.values[level]);
  return { log, lines, warnings: at('warn'), errors: at('error') };
}

/** Listeners get the ids '0', '1' and so on. */
export function settingsFor(certsDir, listeners, upstreams = {}) {
  return {
    certsDir,
    listeners: [listeners]
      .flat()
      .map((tls, index) => ({ id: `${index}`, tls: { certificates: [], ...tls } })),
    upstreams: new Map(Object.entries(upstreams).map(([name, tls]) => [name, { tls }])),
  };
}

/** `changes` has the prepared credentials, then all that `onChange` got. */
export async function startKeeper(settings) {
  const logged = makeLog();
  const keeper = new CredentialKeeper(logged.log, { pollMs: 10 });
  onTestFinished(() => keeper.close());
  const prepared = await keeper.prepare(settings);
  const changes = [prepared.credentials];
  keeper.onChange = (credentials) => void changes.push(credentials);
  prepared.commit();
  keeper.start();
  return { ...logged, keeper, changes, served: (id = '0') => changes.at(-1).listeners.get(id).certificates };
}

export const leafOf = (certificate) => new X509Certificate(certificate.chain);
