/**
 * Playback files are the one part of a config that each worker reads for itself. One that has been deleted or
 * damaged since must cost its own route only, and not keep every replacement of a worker from serving.
 */
import type { Logger } from 'pino';
import { checkPlaybackFiles } from '../../../actions/playback/open.js';
import type { Action, RouteSettings, Settings } from '../../../core/settings.js';

const UNAVAILABLE: Action = { kind: 'respond', status: 503, body: '503 Service Unavailable\n', headers: [] };

export async function withoutLostPlayback(settings: Settings, log: Logger): Promise<Settings> {
  const routes: RouteSettings[] = [];
  for (const route of settings.routes) {
    try {
      await checkPlaybackFiles({ ...settings, routes: [route] });
      routes.push(route);
    } catch (err) {
      log.error({ err, route: route.name }, 'the new worker answers this route with 503 until a reload');
      routes.push({ ...route, action: UNAVAILABLE });
    }
  }
  return { ...settings, routes };
}
