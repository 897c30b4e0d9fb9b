/** All that one config says about requests. A reload builds a new router and swaps it in. */
import { isDeepStrictEqual } from 'node:util';
import { AddressList } from '../addresses.js';
import type { Exchange } from '../exchange.js';
import type { Settings } from '../settings.js';
import type { Credentials } from '../tls/credentials.js';
import type { UpstreamContext } from '../upstream/target.js';
import { Upstream } from '../upstream/upstream.js';
import { weighClaims } from './forwarded.js';
import { RouteTable } from './route-table.js';
import { buildRoute, type Route } from './routes.js';
import { SpoolSpace } from './spool-space.js';

export class Router {
  readonly upstreams: ReadonlyMap<string, Upstream>;
  readonly #routes: readonly Route[];
  readonly #table: RouteTable<Route>;
  readonly #spoolSpace: SpoolSpace;
  /** By listener id. */
  readonly #trusted: ReadonlyMap<string, AddressList>;

  /** Changes nothing and opens no connection. Upstreams whose settings are the same are shared with `previous`. */
  static async build(
    settings: Settings,
    context: UpstreamContext,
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
    const routeContext = {
      upstreams,
      spoolSpace,
      log: context.log,
      previous: previous ? previous.#routes : [],
    };
    const routes: Route[] = [];
    for (const route of settings.routes) routes.push(await buildRoute(route, routeContext));
    return new Router(settings, upstreams, routes, spoolSpace);
  }

  private constructor(
    { listeners }: Settings,
    upstreams: ReadonlyMap<string, Upstream>,
    routes: readonly Route[],
    spoolSpace: SpoolSpace,
  ) {
    this.upstreams = upstreams;
    this.#routes = routes;
    this.#spoolSpace = spoolSpace;
    this.#table = new RouteTable(routes);
    this.#trusted = new Map(listeners.map(({ id, trustForwarded }) => [id, new AddressList(trustForwarded)]));
  }

  /** Settles who the client is, and finds its route. */
  route(exchange: Exchange): Route | undefined {
    weighClaims(exchange, this.#trusted.get(exchange.client.listener));
    const route = this.#table.find(exchange);
    exchange.route = route?.settings;
    exchange.comment = route?.settings.comment;
    return route;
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
