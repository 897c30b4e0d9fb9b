/** When two redirects lead to the same place. */
import type { Answer } from './answer.js';

export function isRedirect({ status, location }: Pick<Answer, 'status' | 'location'>): boolean {
  return status >= 300 && status < 400 && location !== undefined;
}

export function pathOf(location: string): string {
  return location.replace(/^(?:https?:)?\/\/[^/?#]*/i, '').split(/[?#;]/, 1)[0] || '/';
}

/** A segment with a digit, or a long one, may be an id. */
export function leadAlike(before = '', after = ''): boolean {
  const [olds, news] = [before.split('/'), after.split('/')];
  const mayBeId = (segment: string): boolean => /\d/.test(segment) || segment.length >= 16;
  return (
    olds.length === news.length &&
    olds.every((segment, i) => segment === news[i] || mayBeId(segment) || mayBeId(news[i]!))
  );
}
