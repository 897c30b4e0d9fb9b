import type * as z from 'zod';
import { isMap, type Path, type Problem } from './problems.js';

/** A place in the config, which may hold anything or nothing. */
export class Place {
  readonly value: unknown;
  readonly path: Path;

  constructor(value: unknown, path: Path) {
    this.value = value;
    this.path = path;
  }

  get given(): boolean {
    return this.value !== undefined;
  }

  get keys(): string[] {
    return isMap(this.value) ? Object.keys(this.value) : [];
  }

  /** A single value is a list of one. */
  get items(): Place[] {
    if (!Array.isArray(this.value)) return this.given ? [this] : [];
    return this.value.map((item, i) => new Place(item, [...this.path, i]));
  }

  at(key: string): Place {
    return new Place(isMap(this.value) ? this.value[key] : undefined, [...this.path, key]);
  }

  as<T>(field: z.ZodType<T>): T | undefined {
    return field.safeParse(this.value).data;
  }

  wrong(message: string): Problem {
    return { path: this.path, message };
  }

  misplaced(message: string): Problem {
    return { path: this.path, message, atKey: true };
  }

  *needs(keys: readonly string[], message: string): Problems {
    if (isMap(this.value) && !keys.some((key) => this.at(key).given))
      yield { path: this.path, message, lacks: keys };
  }

  *excludes(first: string, second: string): Problems {
    if (this.at(first).given && this.at(second).given)
      yield this.at(second).misplaced(`${first} and ${second} exclude each other; keep one`);
  }
}

export type Problems = Generator<Problem, void>;
