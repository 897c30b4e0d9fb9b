/** Finds in a live answer what stands where a recorded answer had a value. */
import { fillingsOf } from '../../diff/wildcard.js';
import { isPlaceholder } from '../../har/placeholder.js';
import type { HarEntry, HarPair } from '../../har/types.js';
import { isSecretPlace } from './ids.js';
import { Labels, Twins } from './items.js';
import { cookiesSetBy, cookieValue, visitAnswer } from './messages.js';
import type { Spot } from './spot.js';

export interface Found {
  readonly spot: Spot;
  readonly value: string;
  /** Of a cookie: its live name and value, as they are written. */
  readonly cookie?: HarPair;
}

/** The values of one answer at one path. */
class Column {
  readonly spots: Spot[] = [];
  readonly values = new Set<string>();
  readonly byItem = new Map<number, string[]>();

  add(spot: Spot): void {
    this.spots.push(spot);
    this.values.add(spot.value);
    const ofItem = this.byItem.get(spot.item);
    if (ofItem) ofItem.push(spot.value);
    else this.byItem.set(spot.item, [spot.value]);
  }
}

interface Sought {
  readonly spot: Spot;
  /** Among the values at its path: in the answer, and in its item. */
  readonly nth: number;
  readonly nthInItem: number;
}

/** For each spot of `recorded` that `isSought`, if `live` has that place. */
export function locate(recorded: HarEntry, live: HarEntry, isSought: (spot: Spot) => boolean): Found[] {
  const counts = new Map<string, { all: number; item: number; inItem: number }>();
  const [oldLabels, newLabels] = [new Labels(), new Labels()];
  const sought: Sought[] = [];
  visitAnswer(recorded, (spot) => {
    const count = counts.get(spot.path) ?? { all: 0, item: 0, inItem: 0 };
    if (spot.part === undefined)
      counts.set(spot.path, {
        all: count.all + 1,
        item: spot.item,
        inItem: count.item === spot.item ? count.inItem + 1 : 1,
      });
    if (isSought(spot))
      sought.push({
        spot,
        nth: counts.get(spot.path)!.all - 1,
        nthInItem: counts.get(spot.path)!.inItem - 1,
      });
    else oldLabels.note(spot);
    return undefined;
  });
  if (sought.length === 0) return [];

  const columns = new Map(sought.map(({ spot }) => [spot.path, new Column()]));
  const moved = new Map<string, string | undefined>(
    sought.filter(({ spot }) => mayMove(spot)).map(({ spot }) => [spot.name, undefined]),
  );
  visitAnswer(live, (spot) => {
    if (spot.part !== undefined || spot.kind === 'cookie') return undefined;
    newLabels.note(spot);
    columns.get(spot.path)?.add(spot);
    if (moved.has(spot.name)) moved.set(spot.name, moved.get(spot.name) ?? spot.value);
    return undefined;
  });
  const twins = new Twins(oldLabels, newLabels);
  const { pairs } = pairCookies(recorded, live);

  const valueAt = (whole: Spot, { nth, nthInItem }: Sought): string | undefined => {
    const { spots, values, byItem } = columns.get(whole.path)!;
    const twin = twins.of(whole.item);
    const inTwin = twin === undefined ? undefined : byItem.get(twin)?.[nthInItem];
    if (inTwin !== undefined) return inTwin;
    // In a list of another order, an id that is still there has not changed.
    if (values.has(whole.value)) return whole.value;
    const atPlace = spots[nth];
    if (mayMove(whole)) return (atPlace ?? spots.at(-1))?.value ?? moved.get(whole.name);
    const isAlone = spots.length === 1 && counts.get(whole.path)!.all === 1;
    return atPlace && (isAlone || isPlaceholder(whole.value) || twins.mayBe(whole.item, atPlace.item))
      ? atPlace.value
      : undefined;
  };

  return sought.flatMap((each): Found[] => {
    const { spot, nth } = each;
    const whole = spot.part === undefined ? spot : spot.parent!;
    const cookie = whole.kind === 'cookie' ? pairs.get(whole.name)?.[nth] : undefined;
    const there = whole.kind === 'cookie' ? cookie && cookieValue(cookie.value) : valueAt(whole, each);
    const value =
      there !== undefined && spot.part !== undefined ? fillingsOf(whole.value, there)?.[spot.part] : there;
    if (!value || /^(?:undefined|null|NaN)$/.test(value)) return [];
    return [cookie && spot === whole ? { spot, value, cookie } : { spot, value }];
  });
}

/** A token is still that token if a new build has it elsewhere. An `id` elsewhere is another thing's. */
function mayMove(spot: Spot): boolean {
  return spot.kind !== 'cookie' && spot.name !== '' && isSecretPlace(spot);
}

/**
 * The live cookies for each recorded name, and those that are left. Some applications make a cookie's name of their
 * address or their key, so names that differ only in a number or a hash are paired too.
 */
export function pairCookies(
  recorded: HarEntry,
  live: HarEntry,
): { pairs: Map<string, HarPair[]>; spare: HarPair[] } {
  const pairs = new Map<string, HarPair[]>(cookiesSetBy(recorded).map(({ name }) => [name, []]));
  const strangers = cookiesSetBy(live).filter((cookie) => !pairs.get(cookie.name)?.push(cookie));
  const shapeOf = (name: string): string => name.replace(/[0-9a-f]{8,64}|\d+/g, '#');
  const unpaired = [...pairs].filter(([, cookies]) => cookies.length === 0).reverse();
  const byShape = new Map(unpaired.map(([name, cookies]) => [shapeOf(name), cookies]));
  const spare = strangers.filter((cookie) => {
    const shape = shapeOf(cookie.name);
    byShape.get(shape)?.push(cookie);
    return !byShape.delete(shape);
  });
  return { pairs, spare };
}
