/** `hartap check`. It loads what a start would load, and binds and writes nothing. */
import { isatty } from 'node:tty';
import { checkRoutes } from '../../actions/playback/open.js';
import { chosenLogLevel } from '../../config/log-level.js';
import { configSource, type RunFlags } from '../../config/source.js';
import { HartapError, messageOf, printable } from '../../core/errors.js';
import type { Settings } from '../../core/settings.js';
import { createLogger, loadPrettifier } from '../../telemetry/log/logger.js';
import { checkCredentials } from '../../tls/keeper.js';

async function checkFiles(settings: Settings, flags: RunFlags): Promise<void> {
  const pretty = await loadPrettifier(isatty(2));
  const log = createLogger(chosenLogLevel(flags.logLevel) ?? 'warn', {
    write: (line) => process.stderr.write(pretty(line)),
  });
  const outcomes = await Promise.allSettled([checkCredentials(settings, log), checkRoutes(settings)]);
  const problems = outcomes.flatMap((outcome) =>
    outcome.status === 'rejected' ? [messageOf(outcome.reason)] : [],
  );
  if (problems.length > 0) throw new HartapError('CONFIG', problems.join('\n'));
}

export async function check(flags: RunFlags): Promise<void> {
  const source = configSource(flags);
  await source.use(async (settings, warnings) => {
    for (const line of warnings) console.error(line);
    await checkFiles(settings, flags);
  });
  console.log(
    source.file ? `${printable(source.file)} is valid` : 'found no config file; the built-in demo is valid',
  );
}
