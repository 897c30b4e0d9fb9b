/** Builds each route of a config into one handler: its layers around its action. */
import { isDeepStrictEqual } from 'node:util';
import type { PrivateFiles } from '../actions/files/private-files.js';
import type { SpoolSpace } from '../actions/php/spool-space.js';
import { openPlayback } from '../actions/playback/open.js';
import { redirect } from '../actions/redirect.js';
import { respond } from '../actions/respond.js';
import { required } from '../core/errors.js';
import type { Handler, Layer } from '../core/exchange.js';
import type { RouteSettings } from '../core/settings.js';
import { lazily } from '../core/system/lazily.js';
import { restoreTags } from '../layers/compress/etags.js';
import { announceClient } from '../layers/forwarded.js';
import { requestRules, responseRules } from '../layers/header-rules.js';
import { countHop } from '../layers/max-forwards.js';
import type { MirrorContext } from '../layers/mirror/mirror.js';
import { publicAddress } from '../layers/public-address.js';
import { RateLimiter } from '../layers/rate-limit.js';
import { Prefixes } from '../layers/strip-prefix.js';
import type { Upstream } from '../upstream/upstream.js';

const loadCompress = lazily(() => import('../layers/compress/compress.js'));
const loadFiles = lazily(() => import('../actions/files/files.js'));
const loadMirror = lazily(() => import('../layers/mirror/mirror.js'));
const loadPhpSite = lazily(() => import('../actions/php/site.js'));

export interface Route {
  readonly settings: RouteSettings;
  readonly handle: Handler;
  readonly limiter: RateLimiter | undefined;
}

export interface RouteContext extends MirrorContext {
  readonly upstreams: ReadonlyMap<string, Upstream>;
  readonly spoolSpace: SpoolSpace;
  readonly privateFiles: PrivateFiles;
  /** Whether any route has `compress`. */
  readonly compresses: boolean;
  /** Those before a reload, by route. A route with the same name and rate keeps its counts. */
  readonly limiters: ReadonlyMap<string, RateLimiter | undefined>;
}

export async function buildRoute(settings: RouteSettings, context: RouteContext): Promise<Route> {
  const { action } = settings;
  const name = action.kind === 'upstream' ? action.name : action.kind === 'playback' && action.fallback;
  const upstream = name ? context.upstreams.get(name) : undefined;
  const limiter = limiterFor(settings, context.limiters.get(settings.name));
  const prefixes = settings.stripPrefix ? new Prefixes(settings.paths) : undefined;
  // From the client inwards. Compression sees the head as the rules left it, so no rule can undo its `Vary`.
  const layers: (Layer | false | undefined)[] = [
    settings.compress && (await loadCompress()).compress,
    responseRules(settings.responseHeaders),
    limiter?.layer,
    context.compresses && restoreTags,
    upstream && countHop,
    (upstream || settings.mirror) && announceClient,
    upstream && upstream.settings.hostHeader === 'target' && publicAddress(upstream.authorities, prefixes),
    settings.requestHeaders && requestRules(settings.requestHeaders),
    prefixes?.strip,
    await buildMirror(settings, context),
  ];
  const handler = await buildAction(settings, context, prefixes);
  return {
    settings,
    limiter,
    handle: layers.reduceRight<Handler>((next, layer) => (layer ? layer(next) : next), handler),
  };
}

function limiterFor({ rateLimit }: RouteSettings, kept: RateLimiter | undefined): RateLimiter | undefined {
  if (rateLimit === undefined) return undefined;
  return kept && isDeepStrictEqual(kept.rate, rateLimit) ? kept : new RateLimiter(rateLimit);
}

async function buildMirror(
  { name, mirror }: RouteSettings,
  context: RouteContext,
): Promise<Layer | undefined> {
  if (!mirror || mirror.percent === 0) return undefined;
  const names = mirror.baseline === undefined ? [mirror.to] : [mirror.to, mirror.baseline];
  const destinations = await Promise.all(
    names.map(async (each) => ({ name: each, handle: await forwardTo(each, context) })),
  );
  return (await loadMirror()).mirror(name, mirror, destinations, context);
}

async function buildAction(
  { action, responseHeaders }: RouteSettings,
  context: RouteContext,
  prefixes: Prefixes | undefined,
): Promise<Handler> {
  const { privateFiles } = context;
  switch (action.kind) {
    case 'respond':
      return respond(action, responseHeaders);
    case 'redirect':
      return redirect(action);
    case 'files':
      return (await loadFiles()).files(action, privateFiles);
    case 'playback': {
      const fallback = action.fallback ? await forwardTo(action.fallback, context) : undefined;
      return openPlayback(action.har, { ignoreQuery: action.ignoreQuery, fallback, prefixes, privateFiles });
    }
    case 'upstream':
      return forwardTo(action.name, context);
  }
}

async function forwardTo(
  name: string,
  { upstreams, spoolSpace, privateFiles, log }: RouteContext,
): Promise<Handler> {
  const { settings, handle } = required(upstreams.get(name), `the upstream ${name}`);
  return settings.fastcgi
    ? (await loadPhpSite()).phpSite(settings.fastcgi, spoolSpace, privateFiles, log)(handle)
    : handle;
}
