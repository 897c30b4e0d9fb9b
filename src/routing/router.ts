/** All that one config says about requests. A reload builds a new router and swaps it in. */
import { isDeepStrictEqual } from 'node:util';
import { PrivateFiles } from '../actions/files/private-files.js';
import { SpoolSpace } from '../actions/php/spool-space.js';
import { fail } from '../core/answer.js';
import { HartapError } from '../core/errors.js';
import type { Exchange, Handler } from '../core/exchange.js';
import { AddressList } from '../core/matching/addresses.js';
import { hostOf } from '../core/matching/host-patterns.js';
import { normalisePath, pathOf } from '../core/matching/paths.js';
import type { Settings } from '../core/settings.js';
import { weighClaims } from '../layers/forwarded.js';
import type { MirrorContext } from '../layers/mirror/mirror.js';
import type { Credentials } from '../tls/credentials.js';
import type { UpstreamContext } from '../upstream/target.js';
import { Upstream } from '../upstream/upstream.js';
import { readingsOf } from './path-readings.js';
import { RouteTable, type Query } from './route-table.js';
import { buildRoute, type Route, type RouteContext } from './routes.js';

function refuseAmbiguous(exchange: Exchange): void {
  fail(
    exchange,
    new HartapError(
      'BAD_REQUEST',
      'the route depends on how the method or the dot segments of the path are read',
    ),
  );
}

/** Methods have a case (RFC 9110 section 9.1), but some frameworks take `delete` for `DELETE`. */
function otherQueries(query: Query, paths: readonly string[]): Query[] {
  const queries = paths.map((path) => ({ ...query, path }));
  const method = query.method === 'GET' ? query.method : query.method.toUpperCase();
  if (method === query.method) return queries;
  return [...queries, ...[query, ...queries].map((each) => ({ ...each, method }))];
}

export class Router {
  readonly upstreams: ReadonlyMap<string, Upstream>;
  readonly #routes: readonly Route[];
  readonly #table: RouteTable<Route>;
  readonly #spoolSpace: SpoolSpace;
  readonly #privateFiles: PrivateFiles;
  /** By listener id. */
  readonly #trusted: ReadonlyMap<string, AddressList>;

  /** Changes nothing and opens no connection. Upstreams whose settings are the same are shared with `previous`. */
  static async build(
    settings: Settings,
    context: UpstreamContext & MirrorContext,
    previous: Router | undefined,
  ): Promise<Router> {
    const upstreams = new Map<string, Upstream>();
    for (const [name, wanted] of settings.upstreams) {
      const kept = previous?.upstreams.get(name);
      upstreams.set(
        name,
        kept && isDeepStrictEqual(kept.settings, wanted) ? kept : new Upstream(wanted, context),
      );
    }
    for (const { targets } of upstreams.values())
      for (const { connector } of targets) await connector.prepare();
    const spoolSpace = new SpoolSpace(settings.limits.spoolBytes, previous && previous.#spoolSpace);
    const privateFiles = new PrivateFiles(settings, previous && previous.#privateFiles);
    const routeContext = {
      ...context,
      upstreams,
      spoolSpace,
      privateFiles,
      compresses: settings.routes.some(({ compress }) => compress),
      limiters: new Map(
        previous ? previous.#routes.map(({ settings, limiter }) => [settings.name, limiter]) : [],
      ),
    };
    const routes: Route[] = [];
    for (const route of settings.routes) routes.push(await buildRoute(route, routeContext));
    return new Router(settings, upstreams, routes, routeContext);
  }

  private constructor(
    { listeners }: Settings,
    upstreams: ReadonlyMap<string, Upstream>,
    routes: readonly Route[],
    { spoolSpace, privateFiles }: RouteContext,
  ) {
    this.upstreams = upstreams;
    this.#routes = routes;
    this.#spoolSpace = spoolSpace;
    this.#privateFiles = privateFiles;
    this.#table = new RouteTable(routes);
    this.#trusted = new Map(listeners.map(({ id, trustForwarded }) => [id, new AddressList(trustForwarded)]));
  }

  /** Settles who the client is, and finds what answers it. */
  route(exchange: Exchange): Handler | undefined {
    const { request, client } = exchange;
    const { listener } = client;
    const { method, target } = request;
    weighClaims(exchange, this.#trusted.get(listener));
    const host = this.#table.hasHosts ? hostOf(request.authority) : '';
    const query = { listener, method, host, path: normalisePath(pathOf(target)) };
    const route = this.#table.find(query);
    exchange.route = route?.settings;
    exchange.comment = route?.settings.comment;
    const readings = readingsOf(target);
    if (readings === 'too many') return refuseAmbiguous;
    let handler = route?.handle;
    for (const reading of otherQueries(query, readings)) {
      const other = this.#table.find(reading);
      if (other !== route) handler = refuseAmbiguous;
      if (other?.settings.record === false) exchange.route = other.settings;
    }
    return handler;
  }

  setCredentials(credentials: Credentials): void {
    for (const [name, upstream] of this.upstreams) upstream.setCredentials(credentials.upstreams.get(name));
  }

  takeOver(previous: Router | undefined): void {
    for (const [name, upstream] of previous?.upstreams ?? [])
      if (this.upstreams.get(name) !== upstream) upstream.close();
    for (const upstream of this.upstreams.values()) upstream.startHealthChecks();
  }

  destroy(): void {
    for (const upstream of this.upstreams.values()) upstream.destroy();
  }
}
