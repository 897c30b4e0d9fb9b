/** `hartap run`. */
import { runDaemon } from '../daemon/daemon.js';
import { configSource, type RunFlags } from './config-source.js';

export async function run(flags: RunFlags): Promise<void> {
  await runDaemon(configSource(flags));
  // A log that nobody reads would keep the process alive.
  process.exit(0);
}
