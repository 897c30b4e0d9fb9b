/**
 * Finds the first route that matches. Routes are indexed by host and then by path segment, so a lookup costs
 * the same with a thousand routes as with ten.
 */
import type { Exchange } from '../exchange.js';
import { hostOf } from '../host-patterns.js';
import { normalisePath, pathOf, toPrefix } from '../paths.js';
import type { RouteSettings } from '../settings.js';

type Conditions = Pick<RouteSettings, 'listeners' | 'hosts' | 'paths' | 'methods'>;

interface Entry<T> {
  readonly position: number;
  readonly route: T;
  readonly conditions: Conditions;
}

class PathNode<T> {
  /** The routes whose path ends here, in their order. */
  readonly entries: Entry<T>[] = [];
  readonly children = new Map<string, PathNode<T>>();
}

function nodeIn<T>(nodes: Map<string, PathNode<T>>, key: string): PathNode<T> {
  if (!nodes.has(key)) nodes.set(key, new PathNode());
  return nodes.get(key)!;
}

export class RouteTable<T extends { readonly settings: Conditions }> {
  readonly #anyHost = new PathNode<T>();
  readonly #byHost = new Map<string, PathNode<T>>();
  /** `*.example.com` is here as `.example.com`. */
  readonly #bySuffix = new Map<string, PathNode<T>>();

  constructor(routes: readonly T[]) {
    for (const [position, route] of routes.entries()) {
      const { hosts, paths } = route.settings;
      for (const host of hosts.length > 0 ? hosts : ['*']) {
        for (const path of paths.length > 0 ? paths : ['/']) {
          const segments = toPrefix(path).split('/').slice(1);
          const node = segments.reduce(
            (parent, segment) => nodeIn(parent.children, segment),
            this.#rootFor(host),
          );
          node.entries.push({ position, route, conditions: route.settings });
        }
      }
    }
  }

  #rootFor(pattern: string): PathNode<T> {
    if (pattern === '*') return this.#anyHost;
    return pattern.startsWith('*') ? nodeIn(this.#bySuffix, pattern.slice(1)) : nodeIn(this.#byHost, pattern);
  }

  find(exchange: Pick<Exchange, 'request' | 'client'>): T | undefined {
    const { authority, target } = exchange.request;
    const path = normalisePath(pathOf(target));
    let best = search(this.#anyHost, path, exchange, undefined);
    if (this.#byHost.size + this.#bySuffix.size === 0) return best?.route;

    const host = hostOf(authority);
    best = search(this.#byHost.get(host), path, exchange, best);
    if (this.#bySuffix.size > 0)
      for (let dot = host.indexOf('.'); dot !== -1; dot = host.indexOf('.', dot + 1))
        best = search(this.#bySuffix.get(host.slice(dot)), path, exchange, best);
    return best?.route;
  }
}

/** The earlier of `best` and the routes on the way down `path`. */
function search<T>(
  node: PathNode<T> | undefined,
  path: string,
  { request, client }: Pick<Exchange, 'request' | 'client'>,
  best: Entry<T> | undefined,
): Entry<T> | undefined {
  for (let at = 1; node !== undefined;) {
    for (const entry of node.entries) {
      if (best !== undefined && entry.position >= best.position) break;
      const { methods, listeners } = entry.conditions;
      if (allows(methods, request.method) && allows(listeners, client.listener)) best = entry;
    }
    if (at >= path.length || node.children.size === 0) break;
    const slash = path.indexOf('/', at);
    const end = slash === -1 ? path.length : slash;
    node = node.children.get(path.slice(at, end));
    at = end + 1;
  }
  return best;
}

function allows(list: readonly string[], value: string): boolean {
  return list.length === 0 || list.includes(value);
}
