import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Stringifier } from '../../../src/recording/sinks/stringifier.js';
import { holds } from '../../support/properties.js';

test('each of a run of values gets the text that JSON.stringify gives it', () => {
  const key = fc.constantFrom('', 'a', 'b', '"');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, true, 0, 1.5, NaN, '', '}', ']', 'a\n\ud800'),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(key, fc.option(tie('value'), { nil: undefined })),
    ),
  }));
  holds(
    fc.property(fc.array(fc.dictionary(key, value), { minLength: 2 }), (values) => {
      const stringifier = new Stringifier();
      expect(values.map((each) => stringifier.text(each))).toEqual(
        values.map((each) => JSON.stringify(each)),
      );
    }),
  );
});
