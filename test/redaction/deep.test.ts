import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Redactor } from '../../src/redaction/redactor.js';
import { entry, lists, objects } from '../har/samples.js';
import { holds } from '../support/properties.js';

const S = 'Zq81xK44mPw7';

describe('a body keeps no secret', () => {
  const redacted = (body, mimeType, headers) =>
    new Redactor().entry(entry('GET /', { body, content: { mimeType }, headers })).response.content.text;

  test.for([lists, objects])('in deep JSON', (nest) => {
    const inStrings = JSON.stringify({ a: JSON.stringify({ b: JSON.stringify({ password: S }) }) });
    for (const mimeType of ['application/json', '']) {
      for (const inner of [`{"password":"${S}"}`, inStrings]) {
        const text = redacted(nest(100_000, inner), mimeType);
        expect(text.includes(S)).toBe(false);
        expect(JSON.parse(text)).toBeTypeOf('object');
      }
    }
  });

  const inUrl = (text) => `https://a.test/?next=${encodeURIComponent(text)}`;
  const inJson = (text) => JSON.stringify({ data: text });
  const wrappers = fc.array(fc.constantFrom(inUrl, inJson), { maxLength: 12, size: 'max' });
  const wrapped = (text, all) => all.reduce((inner, wrap) => wrap(inner), text);

  test('in JSON and URLs within each other', () => {
    const inner = fc.constantFrom(`{"password":"${S}"}`, `/?token=${S}`);
    holds(
      fc.property(
        inner,
        wrappers,
        (text, all) => void expect(redacted(wrapped(text, all), '')).not.toContain(S),
      ),
    );
  });

  test('that is repeated in them under a harmless name', () => {
    const secret = `a/b+"${S}`;
    const repeats = (all) => redacted(wrapped(secret, all), '', [`X-Api-Key: ${secret}`]);
    holds(fc.property(wrappers, (all) => void expect(repeats(all)).not.toContain(S)));
  });

  test('in multipart within multipart', () => {
    let [text, type] = [S, 'text/plain'];
    for (let level = 0; level < 12; level++) {
      const [name, boundary] = [level === 0 ? 'password' : 'more', `b${level}x`];
      const head = `Content-Disposition: form-data; name="${name}"\r\nContent-Type: ${type}`;
      text = `--${boundary}\r\n${head}\r\n\r\n${text}\r\n--${boundary}--`;
      type = `multipart/mixed; boundary=${boundary}`;
      expect(redacted(text, type)).not.toContain(S);
    }
  });
});
