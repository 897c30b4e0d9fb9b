/** What the commands that talk to a daemon share: finding it. */
import { resolve } from 'node:path';
import { askDaemon, isRunningIn } from '../daemon/control-client.js';

export interface ClientFlags {
  readonly config?: string;
  readonly runDir?: string;
  readonly json?: boolean;
}

/** The daemon's run_dir. The config file may be broken: that is when `reload` and `status` are needed most. */
export async function locate({ config, runDir }: ClientFlags): Promise<string> {
  if (runDir !== undefined) return resolve(runDir);
  const { findConfig, findRunDir, parseConfig } = await import('../config/load.js');
  if (config !== undefined) return findRunDir(config);
  const file = findConfig(process.cwd());
  const ofFile = file === undefined ? undefined : findRunDir(file);
  if (ofFile !== undefined && (await isRunningIn(ofFile))) return ofFile;
  // `run --to` pays no heed to a config file that happens to be there.
  const { demoConfig } = await import('../config/demo.js');
  const ofNoFile = parseConfig(demoConfig, process.cwd()).runDir;
  return ofFile === undefined || (await isRunningIn(ofNoFile)) ? ofNoFile : ofFile;
}

/** `hartap reload`. */
export async function reload(flags: ClientFlags): Promise<void> {
  await askDaemon(await locate(flags), 'reload');
  console.log('reloaded');
}
