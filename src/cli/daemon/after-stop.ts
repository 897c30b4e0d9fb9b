/** What `hartap record stop` says on standard error, of one daemon or of each replica. */
import { shellWord } from '../../core/text/shell-word.js';
import type { Flaws } from '../../daemon/control/protocol.js';
import { countOf } from '../output/format.js';

export function warnOf(
  { dropped, uncounted, unswept, secretsOverflowed }: Flaws & { readonly unswept?: boolean },
  replica?: string,
): void {
  const warn = (text: string): void => console.error(`hartap: ${replica ? `${replica}: ` : ''}${text}`);
  if (dropped > 0) warn(`${countOf(dropped, 'entry was', 'entries were')} dropped`);
  if (uncounted) warn('a worker died or hung, so exchanges may be missing uncounted');
  if (unswept) warn('not swept: early entries may hold values that were found secret later');
  if (secretsOverflowed) warn('too many secrets to remember: some may be left where they are repeated');
}

/** `standIn` takes the place of several. */
export function adviseAudit(places: readonly string[], standIn: 'FILE' | 'URL'): void {
  const place = places.length === 1 ? shellWord(places[0]!) : standIn;
  console.error(`hartap: before you share it, run: hartap har audit ${place}`);
}
