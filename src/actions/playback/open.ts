import type { Handler } from '../../core/exchange.js';
import type { Settings } from '../../core/settings.js';
import { lazily } from '../../core/system/lazily.js';
import type { PlaybackOptions } from './options.js';

const loadPlayer = lazily(() => import('./playback.js'));

export async function openPlayback(har: string, options?: PlaybackOptions): Promise<Handler> {
  return (await loadPlayer()).loadPlayback(har, undefined, options);
}

/** Opens the files that routes are built from, and throws what building them would. */
export async function checkPlaybackFiles({ routes }: Settings): Promise<void> {
  for (const { action } of routes) if (action.kind === 'playback') await openPlayback(action.har);
}
