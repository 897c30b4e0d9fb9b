/**
 * Loads the files that a config names, to tell at which key each failure belongs. Like the relations, it works on
 * the config as written, whatever else is wrong with it.
 */
import { resolve } from 'node:path';
import { openPlayback } from '../../actions/playback/open.js';
import { messageOf } from '../../core/errors.js';
import { checkPasswordFile } from '../../layers/auth/htpasswd.js';
import { readErrorPage } from '../../layers/error-pages.js';
import { readSharedKey } from '../../redaction/shared-key.js';
import { readKeyFile } from '../../tls/key-files.js';
import { loadAuthorities, loadCertificate } from '../../tls/provided.js';
import { Place } from '../problems/place.js';
import type { Problem } from '../problems/problems.js';
import { file } from '../schema/fields.js';

/** Password files and error pages. A worker makes do with broken ones, so no start or reload would fail over them. */
export async function checkRouteFiles(config: unknown, baseDir: string): Promise<Problem[]> {
  const routes = new Place(config, []).at('routes').items;
  const passwords = routes.map((route) => route.at('auth').at('basic').at('file'));
  const pages = routes
    .map((route) => route.at('error_pages'))
    .flatMap((map) => map.keys.map((key) => map.at(key)));
  const problems: Problem[] = [];
  for (const [places, load] of [
    [passwords, checkPasswordFile],
    [pages, readErrorPage],
  ] as const) {
    const faults = new Map<string, string | undefined>();
    for (const place of places) {
      const path = place.given && place.as(file);
      if (!path) continue;
      if (!faults.has(path))
        faults.set(path, await load(resolve(baseDir, path)).then(() => undefined, messageOf));
      if (faults.get(path)) problems.push(place.wrong(faults.get(path)!));
    }
  }
  return problems;
}

export async function checkNamedFiles(config: unknown, baseDir: string): Promise<Problem[]> {
  const problems = await checkRouteFiles(config, baseDir);
  const pathAt = (place: Place): string | undefined => {
    const path = place.as(file);
    return path && resolve(baseDir, path);
  };
  /** A failure goes to the last of the places whose file it names. Tells whether there was none. */
  const attempt = async (places: Place[], load: (path: string) => Promise<unknown>): Promise<boolean> => {
    const given = places.filter(pathAt);
    try {
      if (given[0]) await load(pathAt(given[0])!);
      return true;
    } catch (thrown) {
      const message = messageOf(thrown);
      const place = given.findLast((each) => message.includes(pathAt(each)!)) ?? given[0]!;
      problems.push(place.wrong(message));
      return false;
    }
  };
  const checkIdentity = async (place: Place): Promise<void> => {
    const places = ['pfx', 'cert', 'key', 'passphrase_file'].map((key) => place.at(key));
    let areReadable = true;
    for (const each of places) areReadable = (await attempt([each], readKeyFile)) && areReadable;
    const [pfx, cert, key = cert, passphraseFile] = places.map(pathAt);
    const files = pfx ? { pfx } : cert && key && { cert, key };
    const { value } = place.at('passphrase');
    const passphrase = typeof value === 'string' ? value : undefined;
    if (files && areReadable)
      await attempt(places, () => loadCertificate({ ...files, passphrase, passphraseFile }));
  };

  const root = new Place(config, []);
  for (const tls of root.at('listeners').items.map((listener) => listener.at('tls'))) {
    for (const each of tls.at('certificates').items) await checkIdentity(each);
    for (const key of ['client_auth', 'acme']) await attempt([tls.at(key).at('ca')], loadAuthorities);
  }
  for (const tls of root.at('upstreams').keys.map((name) => root.at('upstreams').at(name).at('tls'))) {
    await checkIdentity(tls);
    await attempt([tls.at('ca')], loadAuthorities);
  }
  for (const route of root.at('routes').items) await attempt([route.at('playback').at('har')], openPlayback);
  await attempt([root.at('recording').at('redact').at('key_file')], readSharedKey);
  return problems;
}
