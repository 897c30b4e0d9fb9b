import { expect, test } from 'vitest';
import { entry } from '../har/samples.js';
import { redacted, withScript } from './rig.js';

const [A, B, CART] = ['k7Qm2xW9pL4vB8nR', 'Zr5cH3tY6w1D0gXe', '3f2b8c1e-9d4a-4e6b-8a7c-5d1e2f3a4b5c'];
const sets = (...pairs) => ({ answerHeaders: pairs.map((pair) => `Set-Cookie: ${pair}`) });
const sends = (cookies) => ({ headers: [`Cookie: ${cookies}`] });
const LOGIN = { send: { user: 'ada', password: 'analytical engine 1843' } };

test.for([
  [
    'the first answer that gave a value, and no entry that only repeats or uses it',
    [
      ['POST /login', sets(`sid=${A}`)],
      ['GET /a', sends(`sid=${A}`), sets(`sid=${A}`)],
      ['POST /like', sends(`sid=${A}`)],
      ['GET /b', sends(`sid=${A}`)],
    ],
    [1, 4],
  ],
  [
    'its own user’s entries, though another was given an equal cookie',
    [
      ['POST /login', sets(`sid=${A}`, 'lang=en')],
      ['POST /login', sets('lang=en', `sid=${B}`)],
      ['GET /a', sends(`lang=en; sid=${B}`)],
    ],
    [2, 3],
  ],
  [
    'a login that keeps the session’s id',
    [
      ['GET /login', sets(`sid=${A}`)],
      ['POST /login', LOGIN, sends(`sid=${A}`)],
      ['GET /a', sends(`sid=${A}`)],
      ['GET /b', sends(`sid=${A}`)],
    ],
    [1, 2, 4],
  ],
  [
    'what made and what changed a thing, and no read or refused write',
    [
      ['POST /carts', { body: { id: CART } }],
      [`PUT /carts/${CART}`],
      [`GET /carts/${CART}`],
      [`PUT /carts/${CART}`, { status: 400 }],
      ['POST /pay', { send: { cart: CART } }],
    ],
    [1, 2, 5],
  ],
  [
    'what made a thing, and not a slow list that began earlier',
    [
      ['GET /carts', { time: 900, body: [{ id: CART }] }],
      ['POST /carts', { body: { id: CART } }],
      [`GET /carts/${CART}`],
    ],
    [2, 3],
  ],
  [
    'a write that names the thing in its body',
    [
      ['POST /carts', { body: { id: CART } }],
      ['POST /items', { send: { cart: CART } }],
      ['POST /pay', { send: { cart: CART } }],
    ],
    [1, 2, 3],
  ],
  [
    'nothing for a catalogue',
    [
      ['GET /products', { body: [{ id: 101, sku: 'SKU-1001' }] }],
      ['POST /pay', { send: { product_id: 101, sku: 'SKU-1001' } }],
    ],
    [2],
  ],
  [
    'nothing for the page that it came from',
    [
      ['POST /carts', { body: { id: CART } }],
      [`GET /carts/${CART}`],
      ['GET /a', { headers: [`Referer: https://api.test/carts/${CART}`] }],
    ],
    [3],
  ],
])('the last entry needs %s', async ([, lines, expected]) => {
  const entries = lines.map(([line, ...details], i) =>
    entry(line, Object.assign({ at: 10 * i }, ...details)),
  );
  const choice = { entry: [[entries.length, entries.length]], withDependencies: true };
  for (const file of [entries, redacted(entries)])
    expect(
      await withScript(file, choice, async (script) => [...script.steps()].map(({ number }) => number)),
    ).toEqual(expected);
});
