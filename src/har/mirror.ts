import type { HarEntry, HarMirror } from './types.js';

/** Undefined also where another tool has given that name to something else. This file also runs in the viewer's page. */
export function mirrorOf({ _mirror: mirror }: Pick<HarEntry, '_mirror'>): HarMirror | undefined {
  return typeof mirror?.result === 'string' && Array.isArray(mirror.differences) ? mirror : undefined;
}
