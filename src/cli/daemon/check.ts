/** `hartap check`. */
import { isatty } from 'node:tty';
import type { Logger } from 'pino';
import { dryRun } from '../../config/checks/dry-run.js';
import { chosenLogLevel } from '../../config/log-level.js';
import { configSource, type RunFlags } from '../../config/source.js';
import { printable } from '../../core/errors.js';
import { createLogger, loadPrettifier } from '../../telemetry/log/logger.js';

async function stderrLog(flags: RunFlags): Promise<Logger> {
  const pretty = await loadPrettifier(isatty(2));
  return createLogger(chosenLogLevel(flags.logLevel) ?? 'warn', {
    write: (line) => process.stderr.write(pretty(line)),
  });
}

export async function check(flags: RunFlags): Promise<void> {
  const source = configSource(flags);
  await source.use(async (settings, warnings) => {
    for (const line of warnings) console.error(line);
    await dryRun(settings, await stderrLog(flags));
  });
  console.log(
    source.file ? `${printable(source.file)} is valid` : 'found no config file; the built-in demo is valid',
  );
}
