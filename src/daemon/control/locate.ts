/** How a command finds the daemon. */
import { dirname, resolve } from 'node:path';
import { askDaemon, isRunningIn } from './client.js';

export interface ClientFlags {
  readonly config?: string;
  readonly runDir?: string;
}

/** The daemon's run_dir. The config file may be broken: that is when `reload` and `status` are needed most. */
export async function locate({ config, runDir }: ClientFlags): Promise<string> {
  if (runDir !== undefined) return resolve(runDir);
  const { defaultRunDir, findConfig, findRunDir } = await import('../../config/load.js');
  const here = defaultRunDir(process.cwd());
  const file = config ?? findConfig(process.cwd());
  if (file === undefined) return here;
  const named = findRunDir(file);
  if (await isRunningIn(named)) return named;
  // The file may have gained its run_dir or state_dir since the daemon started.
  const beside = defaultRunDir(dirname(resolve(file)));
  const neighbour = await askDaemon(beside, 'status').catch(() => undefined);
  if (neighbour?.config === resolve(file)) return beside;
  // `run --to` pays no heed to a config file that happens to be there.
  return config === undefined && (await isRunningIn(here)) ? here : named;
}
