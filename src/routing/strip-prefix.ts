/** `strip_prefix`: takes the route's path off the target. */
import type { Layer } from '../exchange.js';
import { PathPattern } from '../path-patterns.js';
import { escapeByte, normalisePath, pathOf } from '../paths.js';

export function stripPrefix(paths: readonly string[]): Layer {
  // Whoever writes `/api/*` means what lies below `/api`.
  const patterns = paths.map((path) => new PathPattern(path.replace(/\/\*\/?$/, '/')));
  return (next) => (exchange) => {
    exchange.request.target = stripped(exchange.request.target, patterns);
    next(exchange);
  };
}

/** The rest keeps its spelling, unless dot segments or escaped slashes make it mean something else on its own. */
function stripped(target: string, patterns: readonly PathPattern[]): string {
  const raw = pathOf(target);
  const path = normalisePath(raw);
  const prefix = path.slice(
    0,
    patterns.reduce((most, each) => Math.max(most, each.matchedLength(path)), 0),
  );
  if (!prefix) return target;
  const meant = path.slice(prefix.length) || '/';
  const spelt = `/${raw.split('/').slice(prefix.split('/').length).join('/')}`;
  const isPlain = normalisePath(spelt) === meant && !/(\/|%2f)(\.|%2e){2}(\/|%2f|$)/i.test(spelt);
  return (isPlain ? spelt : meant.replace(/[^\w/.~!$&'()*+,;=:@-]/g, escapeByte)) + target.slice(raw.length);
}
