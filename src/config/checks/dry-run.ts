/** Loads what a start would load, and binds and writes nothing. */
import type { Logger } from 'pino';
import { checkPlaybackFiles } from '../../actions/playback/open.js';
import { HartapError, messageOf } from '../../core/errors.js';
import type { Settings } from '../../core/settings.js';
import { checkCredentials } from '../../tls/keeper.js';

export async function dryRun(settings: Settings, log: Logger): Promise<void> {
  const outcomes = await Promise.allSettled([checkCredentials(settings, log), checkPlaybackFiles(settings)]);
  const problems = outcomes.flatMap((outcome) =>
    outcome.status === 'rejected' ? [messageOf(outcome.reason)] : [],
  );
  if (problems.length > 0) throw new HartapError('CONFIG', problems.join('\n'));
}
