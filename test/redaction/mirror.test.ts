// The answers in `_mirror`, and the excerpts of them that its differences show.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { normaliseEntry } from '../../src/har/normalise.js';
import { showDifferences } from '../../src/redaction/differences.js';
import { Redactor } from '../../src/redaction/redactor.js';
import { hartap } from '../support/daemon.js';
import { scratchDir } from '../support/scratch.js';

const SECRET = 'Zp3Wm8HcJ5fGa6UeQ7Lx2VbN9sKd4RtY';
const answer = (text, headers = {}) => ({ status: 200, headers, content: { mimeType: 'text/plain', text } });

function entryOf(own, response, places, more) {
  const _mirror = { result: 'different', response, differences: places.map((at) => ({ at })), ...more };
  return showDifferences(normaliseEntry({ request: { url: 'https://shop.test/' }, response: own, _mirror }));
}

test('a value that is found secret later leaves no part of itself in an excerpt that had cut it', () => {
  const page = (word) => `${word} ${'and so on, '.repeat(9)}${SECRET} ends it`;
  const redactor = new Redactor();
  const entry = redactor.entry(entryOf(answer(page('old')), answer(page('new')), ['body']));
  const [{ candidate }] = entry._mirror.differences;
  expect([candidate.includes(SECRET.slice(0, 10)), candidate.includes(SECRET)]).toEqual([true, false]);
  redactor.entry(
    normaliseEntry({ request: { url: 'https://shop.test/', headers: { 'X-API-Key': SECRET } } }),
  );
  expect([redactor.lateFinds, redactor.sweep(entry)]).toEqual([1, true]);
  expect(JSON.stringify(entry)).not.toContain(SECRET.slice(0, 6));
  expect(entry._mirror.differences).toEqual([
    {
      at: 'body',
      primary: expect.stringMatching(/^"old and/),
      candidate: expect.stringMatching(/^"new and/),
    },
  ]);
});

test('a secret that is a key is taken out of the path', () => {
  const sessions = (count) => answer(JSON.stringify({ [SECRET]: count }), { 'Set-Cookie': `sid=${SECRET}` });
  const entry = new Redactor().entry(entryOf(sessions(1), sessions(2), [`$.${SECRET}`]));
  expect(entry._mirror.differences).toEqual([
    { at: expect.stringMatching(/^\$\.redacted-\w+$/), primary: '1', candidate: '2' },
  ]);
});

test('a listed difference has its values, however many ignored ones come before it', () => {
  const list = (n) => answer(JSON.stringify({ times: Array(60).fill(n), total: n }));
  expect(entryOf(list(1), list(2), ['$.total'])._mirror.differences).toEqual([
    { at: '$.total', primary: '1', candidate: '2' },
  ]);
});

test.each([
  [`password=${SECRET}`],
  [{ token: SECRET }],
  [{ result: 'x', differences: [7], baseline: 1, token: SECRET }],
])("another tool's _mirror is read like any member: %j", (_mirror) =>
  expect(JSON.stringify(new Redactor().entry(normaliseEntry({ _mirror })))).not.toContain(SECRET),
);

test('`har audit` finds the secrets of both copies, and `har redact` takes them out', async () => {
  const baseline = { response: answer('{}', { 'Set-Cookie': 'sid=h4Tq9Xw2Lm7Rb5Yc' }) };
  const entry = entryOf(answer('{}'), answer(JSON.stringify({ user: { password: SECRET } })), ['$.user'], {
    baseline,
  });
  const cwd = scratchDir({ 'raw.har': JSON.stringify({ log: { version: '1.2', entries: [entry] } }) });
  const [audit] = await Promise.all([
    hartap(['har', 'audit', 'raw.har'], { cwd }),
    hartap(['har', 'redact', 'raw.har', '--out', 'safe.har'], { cwd }),
  ]);
  expect(audit.stdout).toMatch(/mirror field password[^]*mirror cookie sid/);
  const text = readFileSync(join(cwd, 'safe.har'), 'utf8');
  expect(text).not.toMatch(new RegExp(`${SECRET}|h4Tq9`));
  expect(JSON.parse(text).log.entries[0]._mirror.differences).toEqual([
    { at: '$.user', candidate: expect.stringMatching(/^\{"password":"redacted-\w+"\}$/) },
  ]);
});
