/** Puts a config to use, and tells the mistakes in its text together with those in the files that it names. */
import { codeOf, messageOf } from '../core/errors.js';
import type { Settings } from '../core/settings.js';
import { readSharedKey } from '../redaction/shared-key.js';
import { checkNamedFiles, checkRouteFiles } from './checks/named-files.js';
import { findWarnings } from './checks/warnings.js';
import type { Reading } from './load.js';
import { abridged, configError } from './problems/problems.js';

export type ConfigUser<T> = (settings: Settings, warnings: readonly string[]) => Promise<T>;

async function withPlaceholderKey(settings: Settings): Promise<Settings> {
  const file = settings.recording.redact?.keyFile;
  if (file === undefined) return settings;
  return { ...settings, recording: { ...settings.recording, placeholderKey: await readSharedKey(file) } };
}

/** Certificates and recordings are costly, so they are looked at one by one only after `use` has failed over some. */
export async function useConfig<T>(reading: Reading, use: ConfigUser<T>): Promise<T> {
  const { settings, config, baseDir, tell } = reading;
  if (!settings || (await checkRouteFiles(config, baseDir)).length > 0)
    throw configError(tell(await checkNamedFiles(config, baseDir)));
  const doubts = [...findWarnings(settings)];
  const warnings = doubts.length > 0 ? abridged(tell(doubts, 'warning: '), 'warnings') : [];
  try {
    return await use(await withPlaceholderKey(settings), warnings);
  } catch (error) {
    const code = codeOf(error);
    if (code !== 'CERTIFICATE' && code !== 'BAD_HAR' && code !== 'CONFIG') throw error;
    const located = await checkNamedFiles(config, baseDir);
    if (located.length === 0) throw error;
    const told = new Set(located.map(({ message }) => message));
    const others = messageOf(error)
      .split('\n')
      .filter((line) => !told.has(line));
    throw configError([...tell(located), ...others], code);
  }
}
