// Scores redaction against labelled sets: `node bench/redaction.js [--list] FILE...`. docs/redaction.md has the method.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { score } from './redaction/score.js';

const { values, positionals } = parseArgs({ options: { list: { type: 'boolean' } }, allowPositionals: true });
const { exchanges, secrets, left, needed, lost } = score(
  positionals.map((file) => readFileSync(file, 'utf8')).join('\n'),
);
const share = (part, whole) => `${part.length} of ${whole} (${((100 * part.length) / whole).toFixed(1)}%)`;
if (values.list) {
  for (const line of left) console.log(`left  ${line}`);
  for (const line of lost) console.log(`lost  ${line}`);
}
console.log(
  `${exchanges} exchanges: ${share(left, secrets)} secrets left, ${share(lost, needed)} needed values lost`,
);
