/** `strip_prefix`: takes the route's path off the target. */
import type { Layer } from '../exchange.js';
import { escapeByte, hasPrefix, normalisePath, pathOf, toPrefix } from '../paths.js';

export function stripPrefix(paths: readonly string[]): Layer {
  const prefixes = paths.map(toPrefix).sort((a, b) => b.length - a.length);
  return (next) => (exchange) => {
    exchange.request.target = stripped(exchange.request.target, prefixes);
    next(exchange);
  };
}

/** The rest keeps its spelling, unless dot segments or escaped slashes make it mean something else on its own. */
function stripped(target: string, prefixes: readonly string[]): string {
  const raw = pathOf(target);
  const path = normalisePath(raw);
  const prefix = prefixes.find((each) => hasPrefix(path, each));
  if (!prefix) return target;
  const meant = path.slice(prefix.length) || '/';
  const spelt = `/${raw.split('/').slice(prefix.split('/').length).join('/')}`;
  const isPlain = normalisePath(spelt) === meant && !/(\/|%2f)(\.|%2e){2}(\/|%2f|$)/i.test(spelt);
  return (isPlain ? spelt : meant.replace(/[^\w/.~!$&'()*+,;=:@-]/g, escapeByte)) + target.slice(raw.length);
}
