/** One recording's redactor. It outlives a reload, even one that turns redaction off for a while. */
import type { RedactSettings } from '../../core/settings.js';
import type { HarEntry } from '../../har/types.js';
import { showDifferences } from '../../redaction/differences.js';
import { Redactor } from '../../redaction/redactor.js';
import type { Findings } from '../sinks/finisher.js';

export class Redaction implements Findings {
  #redactor: Redactor | undefined;
  /** The indexes of the entries at which redaction went on, off, on again and so on. */
  readonly #switches: number[] = [];

  get lateFinds(): number {
    return this.#redactor?.lateFinds ?? 0;
  }

  get overflowed(): boolean {
    return this.#redactor?.overflowed ?? false;
  }

  get isOn(): boolean {
    return this.#switches.length % 2 === 1;
  }

  /** `index` is that of the next entry. The first key stays, or one secret would get two placeholders. */
  configure(settings: RedactSettings | undefined, index: number, key?: string): void {
    if (this.isOn !== (settings !== undefined)) this.#switches.push(index);
    if (settings && this.#redactor) this.#redactor.configure(settings);
    else if (settings) this.#redactor = new Redactor(settings, { isRecording: true, key });
  }

  /** `secrets` are known to be that, wherever they stand. */
  entry(entry: HarEntry, secrets?: readonly string[]): HarEntry {
    if (secrets) for (const value of secrets) this.know(value);
    return this.isOn ? this.#redactor!.entry(entry) : showDifferences(entry);
  }

  /** Takes a value for a secret that no entry has shown to be one. */
  know(value: string): void {
    this.#redactor?.know(value);
  }

  holdsSecret(text: string): boolean {
    return this.#redactor !== undefined && this.#redactor.withoutCopies(text) !== text;
  }

  /** What was recorded without redaction stays as it is. */
  sweep(entry: HarEntry, index: number): boolean {
    return this.#switches.findLastIndex((at) => at <= index) % 2 === 0 && this.#redactor!.sweep(entry);
  }
}
