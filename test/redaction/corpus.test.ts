// The sets are model-written and model-labelled, with made-up values. docs/redaction.md has the method.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { score } from '../../bench/redaction/score.js';

const folder = join(import.meta.dirname, '../../bench/redaction/corpus');

test.for(readdirSync(folder))(
  'of %s, at most 3%% of the secrets are left and of the needed values lost',
  (name) => {
    const { exchanges, secrets, left, needed, lost } = score(readFileSync(join(folder, name), 'utf8'));
    expect(exchanges).toBeGreaterThanOrEqual(150);
    expect(left.length / secrets, left.join('\n')).toBeLessThanOrEqual(0.03);
    expect(lost.length / needed, lost.join('\n')).toBeLessThanOrEqual(0.03);
  },
);

test('the score counts a secret that is left, and a needed value that is lost', () => {
  const set =
    '=== a\n>>> GET https://a.test/?q=⟦s sesame⟧&password=⟦n hunter2⟧&token=⟦s x81kd92j⟧&n=⟦n 5⟧\n<<< 200';
  expect(score(set)).toMatchObject({
    secrets: 2,
    left: [expect.stringContaining('sesame')],
    needed: 2,
    lost: { length: 1 },
  });
});
