/** Finds in a live answer what stands where a recorded answer had a value. */
import { fillingsOf } from '../../diff/wildcard.js';
import type { HarEntry } from '../../har/types.js';
import { isSecretPlace } from './ids.js';
import { cookiesSetBy, cookieValue, visitAnswer } from './messages.js';
import type { Spot } from './spot.js';

export interface Found {
  readonly spot: Spot;
  readonly value: string;
  /** Of a cookie: its live name and value, as they are to be sent. */
  readonly pair?: string;
}

/** For each spot of `recorded` that `isSought`, if `live` has that place. */
export function locate(recorded: HarEntry, live: HarEntry, isSought: (spot: Spot) => boolean): Found[] {
  const counts = new Map<string, number>();
  const sought: { readonly spot: Spot; readonly nth: number }[] = [];
  visitAnswer(recorded, (spot) => {
    if (spot.part === undefined) counts.set(spot.path, (counts.get(spot.path) ?? 0) + 1);
    if (isSought(spot)) sought.push({ spot, nth: counts.get(spot.path)! - 1 });
    return undefined;
  });
  if (sought.length === 0) return [];

  const byPath = new Map<string, string[]>(sought.map(({ spot }) => [spot.path, []]));
  const byName = new Map<string, string[]>(
    sought.filter(({ spot }) => mayMove(spot)).map(({ spot }) => [spot.name, []]),
  );
  visitAnswer(live, ({ kind, name, path, value, part }) => {
    if (part === undefined) byPath.get(path)?.push(value);
    if (part === undefined && kind !== 'cookie') byName.get(name)?.push(value);
    return undefined;
  });
  const present = new Map([...byPath].map(([path, values]) => [path, new Set(values)]));
  const pairs = pairCookies(recorded, live);

  return sought.flatMap(({ spot, nth }): Found[] => {
    const whole = spot.part === undefined ? spot : spot.parent!;
    const pair = whole.kind === 'cookie' ? pairs.get(whole.name) : undefined;
    const values = byPath.get(spot.path)!;
    // In a list of another order, an id that is still there has not changed.
    let value = present.get(spot.path)!.has(whole.value) ? whole.value : values[nth];
    if (whole.kind === 'cookie') value = pair && cookieValue(pair.slice(pair.indexOf('=') + 1));
    else if (mayMove(spot)) value ??= values.at(-1) ?? byName.get(spot.name)![0];
    if (value !== undefined && spot.part !== undefined) value = fillingsOf(whole.value, value)?.[spot.part];
    if (!value) return [];
    return [pair && spot === whole ? { spot, value, pair } : { spot, value }];
  });
}

/** A token is still that token if a new build has it elsewhere. An `id` elsewhere is another thing's. */
function mayMove(spot: Spot): boolean {
  return spot.kind !== 'cookie' && spot.name !== '' && isSecretPlace(spot);
}

/**
 * The live pair for each recorded name. Some applications make a cookie's name of their address or their key, so
 * those that are left are paired by how they begin.
 */
function pairCookies(recorded: HarEntry, live: HarEntry): Map<string, string> {
  const [olds, news] = [cookiesSetBy(recorded), cookiesSetBy(live)];
  const spare = [...news.keys()].filter((name) => !olds.has(name));
  const pairs = new Map<string, string>();
  for (const old of olds.keys()) {
    const like = news.has(old) ? -1 : spare.findIndex((name) => isRenamed(old, name));
    const name = like === -1 ? old : spare.splice(like, 1)[0]!;
    if (news.has(name)) pairs.set(old, `${name}=${news.get(name)}`);
  }
  return pairs;
}

function isRenamed(old: string, name: string): boolean {
  const shapeOf = (text: string): string => text.replace(/[0-9a-f]{8,64}|\d+/g, '#');
  return shapeOf(old) === shapeOf(name);
}
