/** `hartap har audit`. */
import { printable } from '../../core/errors.js';
import { allInputs, filesOf } from '../../har/inputs/inputs.js';
import { Audit, MAX_DOUBTS, type Doubt } from '../../redaction/audit.js';
import { columns } from '../output/columns.js';
import { countOf, countOfEntries, jsonLine } from '../output/format.js';
import type { Terminal } from '../output/terminal.js';
import { open } from './open.js';

export interface AuditOptions {
  readonly json?: boolean;
}

const MAX_ROWS = 40;

export async function auditFiles(paths: string[], { json }: AuditOptions, terminal: Terminal): Promise<void> {
  // A merge would hide which of a fleet's files has a mark.
  const files = (await allInputs(paths)).flatMap(filesOf);
  const audit = new Audit();
  for (const file of files) await audit.read(open(file, terminal));
  const { doubts } = audit;
  if (doubts.length > 0) process.exitCode = 1;
  if (audit.isCut) terminal.remark(`warning: only the first ${MAX_DOUBTS} places of each kind are counted`);
  await terminal.print(json ? doubts.map(jsonLine).join('') : describe(audit, doubts, files.length > 1));
}

function describe({ entries, media }: Audit, doubts: readonly Doubt[], withFile: boolean): string {
  const unread =
    media > 0
      ? `Not read: ${countOf(media, 'body', 'bodies')} of pictures, sounds, fonts or programs.\n`
      : '';
  if (doubts.length === 0) return `${countOfEntries(entries)}: nothing looks secret or personal.\n${unread}`;
  const rows = doubts
    .slice(0, MAX_ROWS)
    .map(({ file, entry, entries, kind, place, preview, flag }) => [
      file,
      (entry > 0 ? `#${entry}` : '-') + (entries > 1 ? ` +${entries - 1}` : ''),
      kind,
      place,
      preview,
      flag === undefined ? '' : `redact ${flag}`,
    ]);
  const table = [['FILE', 'ENTRY', 'KIND', 'PLACE', 'VALUE', 'REMOVED BY'], ...rows].map((row) =>
    row.slice(withFile ? 0 : 1),
  );
  const more =
    doubts.length > MAX_ROWS ? `and ${doubts.length - MAX_ROWS} less likely ones, which --json lists\n` : '';
  const file = withFile ? 'FILE' : printable(doubts[0]!.file);
  const advice = doubts.some(({ flag }) => flag !== undefined)
    ? `Read them with \`hartap har view\`, and give the flags that you choose to \`hartap har redact ${file} --out safe.har\`.\n`
    : '';
  const summary = `${countOfEntries(entries)}: ${countOf(doubts.length, 'place')} to check.\n`;
  return `${columns(table)}\n${more}\n${summary}${unread}${advice}`;
}
