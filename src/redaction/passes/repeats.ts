/** Most headers of an entry are those of the entries before it. What a pass made of one, it would make again. */
import type { HarPair } from '../../har/types.js';

const MAX_NAMES = 256;
const MAX_CHARS = 1024;

export class Repeats {
  readonly #last = new Map<string, { value: string; result: string; state: number }>();

  /** `state` changes whenever `work` might give another result. */
  of(header: HarPair, state: number, work: (header: HarPair) => string): string {
    const { name, value } = header;
    const last = this.#last.get(name);
    if (last?.value === value && last.state === state) return last.result;
    const result = work(header);
    if (name.length + value.length > MAX_CHARS) return result;
    if (this.#last.size === MAX_NAMES) this.#last.clear();
    this.#last.set(name, { value, result, state });
    return result;
  }
}
