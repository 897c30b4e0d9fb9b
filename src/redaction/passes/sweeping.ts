/** The pass that takes the table's values out of an entry, wherever they stand. */
import type { HarPair } from '../../har/types.js';
import type { Opened } from '../bodies.js';
import type { Judge } from '../judge/judge.js';
import { isJson, looksLikeJson, mapTokens } from '../readers/json.js';
import type { Table } from '../table/table.js';
import { Repeats } from './repeats.js';
import type { Pass } from './walk.js';

/** The URL shows what they hold anyway. */
const HOST = /^(?:host|:authority)$/i;
const ORIGIN = /^[a-z][a-z0-9+.-]*:\/\/[^/?#@]*(?:[/?#]|$)|^[a-z][a-z0-9+.-]*:/i;

export class Sweeping implements Pass {
  readonly #judge: Judge;
  readonly #table: Table;
  readonly #repeats = new Repeats();

  constructor(judge: Judge, table: Table) {
    this.#judge = judge;
    this.#table = table;
  }

  turnTo(): void {}

  /** Scheme and host stay, so that it stays a URL. */
  url(url: string): string {
    if (url === '') return url;
    const origin = ORIGIN.exec(url)?.[0] ?? '';
    return origin + this.#table.sweep(url.slice(origin.length));
  }

  header(header: HarPair): string {
    return this.#repeats.of(header, this.#table.additions, this.#sweepHeader);
  }

  readonly #sweepHeader = ({ name, value }: HarPair): string => {
    const swept = this.#table.sweep(value);
    return swept !== value && (HOST.test(name) || this.#judge.keepsHeader(name)) ? value : swept;
  };

  cookie({ value }: HarPair): string {
    return this.#table.sweep(value);
  }

  params(params: readonly { value?: string }[]): void {
    for (const param of params) if (param.value !== undefined) param.value = this.text(param.value);
  }

  body({ kind, text }: Opened, mimeType: string, isCut: boolean): string {
    if (!isCut && !this.#table.mayRepeatIn(text)) return text;
    if (kind !== 'text' || !isJson(text, mimeType)) return this.#table.sweep(text, isCut);
    const swept = this.#json(text);
    return isCut ? this.#table.sweep(swept, true) : swept;
  }

  message(message: Opened, isCut: boolean): string {
    return this.body(message, '', isCut);
  }

  member(_: string, value: string): string {
    return this.text(value);
  }

  text(text: string): string {
    const swept = this.#table.sweep(text);
    return swept !== text && looksLikeJson(text) ? this.#json(text) : swept;
  }

  /** Token by token, so that it stays JSON. */
  #json(text: string): string {
    return mapTokens(text, (token) => this.#table.sweep(token));
  }
}
