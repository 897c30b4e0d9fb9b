/** The names under which a file has nothing but placeholders. They tell what its recorder's config had added. */
import { isPlaceholder } from '../../har/placeholder.js';
import { copyOf } from './recent.js';
import type { Spot } from './spot.js';

const MAX_NAMES = 10_000;
const MAX_SECRET_NAMES = 200;

export class SecretNames {
  readonly #isSecret = new Map<string, boolean>();

  /** In lower case. */
  get all(): string[] {
    return [...this.#isSecret]
      .flatMap(([name, isSecret]) => (isSecret ? name : []))
      .slice(0, MAX_SECRET_NAMES);
  }

  note({ kind, name, value }: Spot): void {
    if (kind === 'cookie' || kind === 'segment' || kind === 'word' || name === '' || value === '') return;
    const lower = name.toLowerCase();
    const known = this.#isSecret.get(lower);
    if (known === false || (known === undefined && this.#isSecret.size === MAX_NAMES)) return;
    this.#isSecret.set(known ? lower : copyOf(lower), isPlaceholder(value));
  }
}
