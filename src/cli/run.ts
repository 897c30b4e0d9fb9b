/** `hartap run`. */
import { runDaemon } from '../daemon/daemon.js';
import { configSource, type RunFlags } from './config-source.js';

const EXIT_MS = 100;

export async function run(flags: RunFlags): Promise<void> {
  try {
    await runDaemon(configSource(flags));
  } finally {
    // A log that nobody reads, or a command that still waits, would keep the process alive.
    setTimeout(() => process.exit(), EXIT_MS).unref();
  }
}
