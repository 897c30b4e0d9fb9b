/** A value of a message, and where it stands. Readers find spots and write back what they are given for each. */

export interface Spot {
  /** A `param` is of a query or a form, a `member` of JSON or XML, and an `input` of a page. */
  readonly kind: 'cookie' | 'header' | 'segment' | 'param' | 'member' | 'input' | 'word';
  /** Of a segment or a word, the one before it. */
  readonly name: string;
  /** What it belongs to: the object around it, or the resource that was asked for. */
  readonly owner: string;
  /** Equal for the same place in another answer. The items of a list share one. */
  readonly path: string;
  /** With the escapes of its format undone. */
  readonly value: string;
  /** Numbers the item of a list, the row or the form that it is in. 0 for none. */
  readonly item: number;
  /** The field in whose value it stands. */
  readonly parent: Spot | undefined;
  /** For a placeholder that is only a part of its parent's value: which of them it is. */
  readonly part?: number;
}

/** Gives what should stand in the spot's place. With undefined, the value stays and the spots within it are visited. */
export type Visit = (spot: Spot) => string | undefined;

/** What the reader of a format is given. Each method returns the text that should stand in the place of its own. */
export interface Reading {
  /** That of the fields from now on. */
  item: number;
  beginItem(): void;
  field(kind: Spot['kind'], name: string, path: string, value: string, owner?: string): string;
  /** Text without a name. */
  loose(path: string, text: string): string;
}

const MAX_PATH_CHARS = 200;

/** Many values can share one path, so a long one would make for quadratic work. Its end tells most. */
export function below(path: string, step: string): string {
  const whole = path + step;
  return whole.length > MAX_PATH_CHARS ? whole.slice(-MAX_PATH_CHARS) : whole;
}

export function outermost(spot: Spot): Spot {
  return spot.parent ? outermost(spot.parent) : spot;
}

/** A name that may itself be an id cannot tell a place. */
export function isSteady(name: string): boolean {
  return name.length < 32 && !/\d\d|\d[a-z]|^\d/i.test(name);
}

/** Such a value is brought up to date, but no request needs it. */
export function isInReferer(spot: Spot): boolean {
  return outermost(spot).path === ':referer';
}
