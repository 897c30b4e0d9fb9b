import { HartapError } from '../core/errors.js';
import { LOG_LEVELS, type LogLevel } from '../core/settings.js';

/** The level that overrules the config, if there is one. */
export function chosenLogLevel(flag: LogLevel | undefined): LogLevel | undefined {
  const name = flag ?? process.env.HARTAP_LOG_LEVEL?.toLowerCase();
  const level = LOG_LEVELS.find((each) => each === name);
  if (!name || level) return level;
  throw new HartapError(
    'USAGE',
    `HARTAP_LOG_LEVEL is "${name}", and must be one of ${LOG_LEVELS.join(', ')}`,
  );
}
