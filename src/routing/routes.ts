/** Builds each route of a config into one handler: its layers around its action. */
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { required } from '../errors.js';
import type { Handler, Layer } from '../exchange.js';
import type { RouteSettings } from '../settings.js';
import type { Upstream } from '../upstream/upstream.js';
import { announceClient } from './forwarded.js';
import { requestRules, responseRules } from './header-rules.js';
import { RateLimiter } from './rate-limit.js';
import { redirect, respond } from './respond.js';
import type { SpoolSpace } from './spool-space.js';
import { stripPrefix } from './strip-prefix.js';

export interface Route {
  readonly settings: RouteSettings;
  readonly handle: Handler;
  readonly limiter: RateLimiter | undefined;
}

export interface RouteContext {
  readonly upstreams: ReadonlyMap<string, Upstream>;
  readonly spoolSpace: SpoolSpace;
  readonly log: Logger;
  /** The routes before a reload. One with the same name and rate keeps its counts. */
  readonly previous: readonly Route[];
}

export async function buildRoute(settings: RouteSettings, context: RouteContext): Promise<Route> {
  const limiter = limiterFor(settings, context.previous);
  // From the client inwards. Compression sees the head as the rules left it, so no rule can undo its `Vary`.
  const layers: (Layer | false | undefined)[] = [
    settings.compress && (await import('./compress.js')).compress,
    responseRules(settings.responseHeaders),
    limiter?.layer,
    settings.action.kind === 'upstream' && announceClient,
    settings.requestHeaders && requestRules(settings.requestHeaders),
    settings.stripPrefix && stripPrefix(settings.paths),
  ];
  const action = await buildAction(settings, context);
  return {
    settings,
    limiter,
    handle: layers.reduceRight<Handler>((next, layer) => (layer ? layer(next) : next), action),
  };
}

function limiterFor({ name, rateLimit }: RouteSettings, previous: readonly Route[]): RateLimiter | undefined {
  if (rateLimit === undefined) return undefined;
  const kept = previous.find((route) => route.settings.name === name)?.limiter;
  return kept && isDeepStrictEqual(kept.rate, rateLimit) ? kept : new RateLimiter(rateLimit);
}

async function buildAction(
  { action }: RouteSettings,
  { upstreams, spoolSpace, log }: RouteContext,
): Promise<Handler> {
  switch (action.kind) {
    case 'respond':
      return respond(action);
    case 'redirect':
      return redirect(action);
    case 'files':
      return (await import('./files.js')).files(action);
    case 'playback':
      return (await import('./playback.js')).loadPlayback(action.har);
    case 'upstream': {
      const { settings, handle } = required(upstreams.get(action.name), `the upstream ${action.name}`);
      return settings.fastcgi
        ? (await import('./php-site.js')).phpSite(settings.fastcgi, spoolSpace, log)(handle)
        : handle;
    }
  }
}
