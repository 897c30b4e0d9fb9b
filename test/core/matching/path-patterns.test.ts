import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PathPattern } from '../../../src/core/matching/path-patterns.js';
import { normalisePath } from '../../../src/core/matching/paths.js';
import { holds } from '../../support/properties.js';

const matches = (pattern, path) => new PathPattern(pattern).matchedLength(path) !== -1;
const joined = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 7 }).map((all) => normalisePath(`/${all.join('')}`));
const patterns = joined('a', 'b', '/', '/', '*', '**');
const paths = joined('a', 'b', '/');

test.each([
  ['/*.php', ['/a.php', '/.php', '/a.php/info'], ['/d/a.php', '/a.phpx', '/']],
  ['/data/**/*.txt', ['/data/a.txt', '/data/x/y/a.txt'], ['/data', '/dataa.txt', '/x/data/a.txt']],
  ['/**.php', ['/a.php', '/x/y.php'], ['/x/php']],
  ['/api/*', ['/api/', '/api/a', '/api/a/b'], ['/api', '/apiary']],
  ['/api/**', ['/api', '/api/a/b'], ['/apiary']],
  ['/v*/admin', ['/v/admin', '/v2/admin/x'], ['/v2/x/admin']],
  ['/a%2Ab', ['/a*b'], ['/axb']],
  ['/ä*', ['/\xc3\xa4x'], ['/a']],
])('%s matches %j and not %j', (pattern, yes, no) => {
  expect([...yes, ...no].filter((path) => matches(pattern, path))).toEqual(yes);
});

test('a pattern matches what its regular expression does', () => {
  const spell = (part) => (part === '*' ? '[^/]*' : part[0] === '/' ? '(?:/.*)?' : '.*');
  const property = (pattern, path) => {
    const source = pattern.replace(/\/$/, '').replace(/\/\*{2,}(?=\/|$)|\*+/g, spell);
    expect(matches(pattern, path)).toBe(new RegExp(`^${source}(/|$)`).test(path));
  };
  holds(fc.property(patterns, paths, property), 5000);
});

test('what a pattern has learnt from one path, or has no room to learn, changes no answer', () => {
  const source = `/**/a${'/*'.repeat(12)}/c`;
  const pattern = new PathPattern(source);
  const segments = fc.array(fc.constantFrom('a', 'a', 'b', 'b', 'c'), {
    minLength: 10,
    maxLength: 60,
    size: 'max',
  });
  const property = (all) => {
    const expected = all.some((segment, i) => segment === 'c' && all[i - 13] === 'a');
    expect(pattern.matchedLength(`/${all.join('/')}`) !== -1).toBe(expected);
  };
  holds(fc.property(segments, property), 1000);
});

test('a pattern that matches the examples of another matches all that the other does', () => {
  const property = (wide, narrow, path) => {
    const covers = new PathPattern(narrow).examples.every((example) => matches(wide, example));
    expect(!covers || !matches(narrow, path) || matches(wide, path)).toBe(true);
  };
  holds(fc.property(patterns, patterns, paths, property), 5000);
});

test('many stars do not make a long path slow', () => {
  expect(matches('/**/*a*a*a*/**/*a*b', `/${'aaaa/'.repeat(100_000)}`)).toBe(false);
});
