import type { Settings } from '../settings.js';

/** Opens the files that routes are built from, and throws what building them would. */
export async function checkRoutes({ routes }: Settings): Promise<void> {
  for (const { action } of routes)
    if (action.kind === 'playback') await (await import('./playback.js')).loadPlayback(action.har);
}
