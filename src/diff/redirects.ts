/** When two redirects lead to the same place. */
import { hasPlaceholder } from '../har/placeholder.js';
import type { Answer } from './answer.js';
import { Likeness } from './likeness.js';

/** A number, a word with a number of two digits or more, or a long run that is no words. */
const ID = /^\d+$|\d\d|\d[a-z]+\d|^(?=[^A-Z]*[A-Z])\w{16,256}$/;

type Redirecting = Pick<Answer, 'status' | 'location'>;

/** Its path, and the names in its query. Undefined if it is no redirect. */
export function destinationOf({ status, location }: Redirecting): string | undefined {
  if (status < 300 || status >= 400 || location === undefined) return undefined;
  const [, path = '', query] =
    /^(?:(?:https?:)?\/\/[^/?#]*)?([^?#;]*)[^?#]*(?:\?([^#]*))?/i.exec(location) ?? [];
  const names = query?.split('&').map((pair) => pair.split('=', 1)[0]!);
  return (path || '/') + (query ? `?${names!.sort().join('&')}` : '');
}

/** Of two destinations. Segments may differ if both look like ids, or if `after` has an alias for one. */
export function leadAlike(before = '', after = '', aliases: Answer['aliases'] = []): boolean {
  if (before === after) return true;
  const partsOf = (destination: string): string[] => destination.split(/[/?&]/);
  const [olds, news] = [partsOf(before), partsOf(after)];
  const renamed = partsOf(new Likeness({ aliases, isStored: false }).renamed(before));
  const isAlike = (old: string, i: number): boolean =>
    [old, renamed[i]].includes(news[i]) ||
    [old, news[i]!].some(hasPlaceholder) ||
    (ID.test(old) && ID.test(news[i]!));
  return olds.length === news.length && olds.every(isAlike);
}
