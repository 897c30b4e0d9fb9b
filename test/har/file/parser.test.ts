import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HarParser } from '../../../src/har/file/parser.js';
import { cuts, holds, split } from '../../support/properties.js';
import { entry, harOf } from '../samples.js';

function parse(chunks) {
  const parser = new HarParser();
  const events = [...chunks.flatMap((chunk) => [...parser.write(chunk)]), ...parser.end()];
  const of = (kind) => events.filter((event) => event.kind === kind);
  return { parser, entries: of('entry'), damage: of('damage') };
}

const tricky = fc.string({ unit: fc.constantFrom(...'{}[]"\\,:\n é😀', '"entries":[') });
const anEntry = fc.record({ request: fc.record({ url: tricky }), _more: fc.oneof(fc.jsonValue(), tricky) });
const aFile = fc
  .tuple(fc.array(anEntry, { maxLength: 5 }), tricky, fc.constantFrom(0, 2, '\t'))
  .map(([entries, comment, indent]) =>
    Buffer.from(
      JSON.stringify(
        { before: { entries: [1] }, log: { comment, entries, pages: [{ id: comment }] } },
        null,
        indent,
      ),
    ),
  );

test('gives what JSON.parse gives, however the text is split', () => {
  holds(
    fc.property(aFile, cuts, (bytes, places) => {
      const {
        log: { entries: expected, ...log },
        ...root
      } = JSON.parse(bytes.toString());
      const { parser, entries, damage } = parse(split(bytes, places));
      expect(damage).toEqual([]);
      expect(entries.map(({ value }) => value)).toEqual(expected);
      expect(entries.map(({ start, end }) => JSON.parse(bytes.toString('utf8', start, end)))).toEqual(
        expected,
      );
      expect([parser.envelope.root, parser.envelope.log]).toEqual([root, log]);
    }),
  );
});

test('a file cut anywhere gives the entries that ended, and says that it is cut', () => {
  holds(
    fc.property(aFile, fc.nat(), cuts, (bytes, place, places) => {
      const at = place % bytes.length;
      const { entries, damage } = parse(split(bytes.subarray(0, at), places));
      expect(entries).toEqual(parse([bytes]).entries.filter(({ end }) => end <= at));
      expect(damage).toMatchObject([{ fault: 'cut', at }]);
    }),
  );
});

test('a changed byte that breaks the JSON is always noticed', () => {
  holds(
    fc.property(aFile, fc.nat(), fc.nat(127), cuts, (whole, place, byte, places) => {
      const bytes = Buffer.from(whole).fill(byte, place % whole.length, (place % whole.length) + 1);
      fc.pre(!isJson(bytes));
      expect(parse(split(bytes, places)).damage).not.toEqual([]);
    }),
  );
});

function isJson(bytes) {
  try {
    return JSON.parse(bytes.toString()) !== undefined;
  } catch {
    return false;
  }
}

test('damage within one entry costs no other entry', () => {
  const bytes = Buffer.from(JSON.stringify(harOf(['/a', '/b', '/c'].map((path) => entry(`GET ${path}`)))));
  const [first, middle, last] = parse([bytes]).entries;
  holds(
    fc.property(fc.integer({ min: middle.start + 1, max: middle.end - 2 }), cuts, (at, places) => {
      const torn = Buffer.concat([bytes.subarray(0, at), Buffer.from('\n'), bytes.subarray(middle.end)]);
      expect(parse(split(torn, places)).entries.map(({ value }) => value)).toEqual([first.value, last.value]);
    }),
  );
});
