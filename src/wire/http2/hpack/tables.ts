/** The static and the dynamic table of HPACK (RFC 7541 section 2.3 and appendix A). */

export const DEFAULT_TABLE_BYTES = 4096;
/** What a field counts for besides its text, in a table (section 4.1) and in a head's size. */
export const FIELD_OVERHEAD_BYTES = 32;

export interface Field {
  readonly name: string;
  readonly value: string;
}

const named = (names: string): Field[] => names.split(/\s+/).map((name) => ({ name, value: '' }));
const valued = (name: string, ...values: string[]): Field[] => values.map((value) => ({ name, value }));

/** Index 1 is the first. */
export const STATIC_TABLE: readonly Field[] = [
  ...named(':authority'),
  ...valued(':method', 'GET', 'POST'),
  ...valued(':path', '/', '/index.html'),
  ...valued(':scheme', 'http', 'https'),
  ...valued(':status', '200', '204', '206', '304', '400', '404', '500'),
  ...named('accept-charset'),
  ...valued('accept-encoding', 'gzip, deflate'),
  ...named(`accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
    content-disposition content-encoding content-language content-length content-location content-range content-type
    cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
    last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
    server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`),
];

export const sizeOf = ({ name, value }: Field): number => name.length + value.length + FIELD_OVERHEAD_BYTES;

export class DynamicTable<Entry extends Field> {
  /** The oldest first. */
  readonly entries: Entry[] = [];
  /** How many entries it was ever given. */
  added = 0;
  maxBytes = DEFAULT_TABLE_BYTES;
  #bytes = 0;

  /** By its index in a block, which lies above those of the static table. */
  at(index: number): Entry | undefined {
    const position = this.entries.length + STATIC_TABLE.length - index;
    return position < 0 ? undefined : this.entries[position];
  }

  /** The index of the entry that was added as number `serial`, from 0. It is 0 if that has been evicted. */
  indexOf(serial: number): number {
    const age = this.added - serial;
    return age > this.entries.length ? 0 : STATIC_TABLE.length + age;
  }

  /** An entry that is larger than the table empties it (section 4.4). */
  add(entry: Entry): void {
    this.entries.push(entry);
    this.added++;
    this.#bytes += sizeOf(entry);
    this.resize(this.maxBytes);
  }

  resize(maxBytes: number): void {
    this.maxBytes = maxBytes;
    while (this.#bytes > maxBytes) this.#bytes -= sizeOf(this.entries.shift()!);
  }
}
