import { close, Session, url } from 'node:inspector';

/** Node's signal thread acts a moment after the signal, so a SIGUSR1 from before our listener may land after it. */
const LOOK_AGAIN_MS = [10, 100, 1000];

export function isInspectorFlag(flag: string): boolean {
  return /^--inspect(-brk|-wait)?(=|$)/.test(flag);
}

/** A SIGUSR1 that arrives while Node is still starting opens the debugger's port. This closes it again. */
export function closeUnaskedInspector(): void {
  const flags = [...process.execArgv, ...(process.env.NODE_OPTIONS?.split(/\s+/) ?? [])];
  if (flags.some(isInspectorFlag)) return;
  const closeIfOpen = (): void => {
    if (url() !== undefined) close();
  };
  closeIfOpen();
  for (const ms of LOOK_AGAIN_MS) setTimeout(closeIfOpen, ms).unref();
}

/**
 * Loading code grows V8's young generation by some 6 MiB, and an idle process never collects. This is the one
 * public way to ask for the kind of collection that gives memory back. It opens no port.
 */
export function releaseMemory(): void {
  const session = new Session();
  session.connect();
  // To disconnect from within the callback would deadlock.
  session.post('HeapProfiler.collectGarbage', () => setImmediate(() => session.disconnect()));
}
