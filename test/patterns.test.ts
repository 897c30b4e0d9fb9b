// Every regular expression in src/, written or built, against the texts that make its loops read far and then fail.
// The lint rules cannot see a pattern that is built, and pass one like `rate_limit_.*tokens$`.
import { readdirSync, readFileSync } from 'node:fs';
import { parseRegExpLiteral, visitRegExpAST } from '@eslint-community/regexpp';
import ts from 'typescript';
import { expect, test, vi } from 'vitest';
import { inTime, MEGA, repeated } from './support/linear.js';

/** These read only what the operator wrote: the config, and a folder's name from it. */
const EXEMPT_FILES = /^config\//;
const CHARS = [...'a0A -_/.:;,"\\%\n\x80\0'];

async function patternsOf(file) {
  const url = new URL(`../src/${file}`, import.meta.url);
  const text = readFileSync(url, 'utf8');
  const patterns = [];
  const visit = (node) => {
    // One that gives only its `source` is a part of a built one.
    if (ts.isRegularExpressionLiteral(node) && node.parent.name?.text !== 'source') {
      const end = node.text.lastIndexOf('/');
      patterns.push(new RegExp(node.text.slice(1, end), node.text.slice(end + 1)));
    }
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true));
  if (!text.includes('new RegExp(')) return patterns;
  const construct = (Original, args) => patterns[patterns.push(new Original(...args)) - 1];
  vi.stubGlobal('RegExp', new Proxy(RegExp, { construct }));
  await import(url.pathname).finally(() => vi.unstubAllGlobals());
  return patterns;
}

/** A short text that the node matches. */
function sampleOf(node, flags) {
  const sample = (child) => sampleOf(child, flags);
  if (node.type === 'Character') return String.fromCodePoint(node.value);
  if (node.type === 'Quantifier') return sample(node.element).repeat(node.min);
  if (node.type === 'Alternative') return node.elements.map(sample).join('');
  if (node.type === 'Assertion' || node.type === 'Backreference') return '';
  if (node.alternatives) return sample(node.alternatives[0]);
  const set = new RegExp(node.raw, flags.replace(/[gy]/g, ''));
  return CHARS.find((char) => set.test(char)) ?? '';
}

/** A text that brings a match as far as the node. */
function wayTo(node, flags) {
  const { parent } = node;
  if (!parent) return '';
  const before = parent.type === 'Alternative' ? parent.elements.slice(0, parent.elements.indexOf(node)) : [];
  return wayTo(parent, flags) + before.map((each) => sampleOf(each, flags)).join('');
}

/** For each loop without a bound: one long run of it, and the way into it over and over. */
function attacksOn(pattern) {
  const attacks = [];
  visitRegExpAST(parseRegExpLiteral(pattern), {
    onQuantifierEnter(loop) {
      if (loop.max !== Infinity) return;
      const [way, unit] = [wayTo(loop, pattern.flags), sampleOf(loop.element, pattern.flags)];
      // V8 keeps a place on its stack for each round, unless it counts none and each has the same length.
      const mayStack = loop.min > 1 || 'alternatives' in loop.element;
      if (unit) attacks.push({ lead: way, unit, mayStack });
      if (way) attacks.push({ lead: '', unit: way + unit });
    },
  });
  return attacks;
}

const files = readdirSync(new URL('../src', import.meta.url), { recursive: true });
const found = [];
for (const file of files.filter((each) => each.endsWith('.ts') && !EXEMPT_FILES.test(each))) {
  for (const pattern of await patternsOf(file)) found.push({ file, pattern, name: `${pattern} in ${file}` });
}

function attack({ pattern, name }, { lead, unit }, length) {
  const text = `${lead}${repeated(unit, length)}!\0\n!`;
  const search = () => inTime(() => text.search(pattern));
  expect(search, `${name}, on ${JSON.stringify([lead, unit])}`).not.toThrow();
}

test('the patterns that are built are found too', () => {
  expect(found.some(({ name }) => name.includes('|credential|'))).toBe(true);
});

test('no pattern takes quadratic time', () => {
  for (const each of found) for (const text of attacksOn(each.pattern)) attack(each, text, MEGA);
});

test("no pattern of redaction overflows V8's stack on a long body", () => {
  for (const each of found.filter(({ file }) => file.startsWith('redaction/'))) {
    const runs = attacksOn(each.pattern).filter(({ mayStack }) => mayStack);
    for (const text of runs) attack(each, text, 12 * MEGA);
  }
});
