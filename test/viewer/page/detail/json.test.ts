import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOut, looksLikeJson } from '../../../../src/viewer/page/detail/json.js';
import { holds } from '../../../support/properties.js';

const formatted = (text) => [...layOut(text)].map((piece) => piece.text).join('');

test('any JSON is laid out as JSON.stringify would', () => {
  holds(
    fc.property(fc.jsonValue(), (value) => {
      expect(formatted(JSON.stringify([value]))).toBe(JSON.stringify([value], null, 2));
    }),
  );
});

test('JSON that is cut anywhere is still taken for JSON, and loses nothing but white space', () => {
  holds(
    fc.property(fc.jsonValue(), fc.nat(), (value, at) => {
      const whole = JSON.stringify([value]);
      const cut = whole.slice(0, 1 + (at % whole.length));
      expect(looksLikeJson(cut)).toBe(true);
      expect(formatted(cut).replace(/\s/g, '')).toBe(cut.replace(/\s/g, ''));
    }),
  );
});

test('long numbers keep their digits, and repeated keys stay', () => {
  expect(formatted('{"a":12345678901234567890,"a":1.0}')).toBe(
    '{\n  "a": 12345678901234567890,\n  "a": 1.0\n}',
  );
});

test('deep nesting does not make the output quadratic', () => {
  expect(formatted('['.repeat(20_000)).length).toBeLessThan(20_000 * 70);
});

test.for(['[INFO] started', '<p>', '{{ name }}', ''])('%j is not JSON', (text) => {
  expect(looksLikeJson(text)).toBe(false);
});
