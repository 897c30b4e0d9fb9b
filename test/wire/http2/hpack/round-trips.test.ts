import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeHuffman, encodeHuffman, huffmanLength } from '../../../../src/wire/http2/hpack/huffman.js';
import { ConnectionError } from '../../../../src/wire/http2/protocol.js';
import { holds } from '../../../support/properties.js';
import { newDecoder, newEncoder } from '../rig.js';
import { anyText, fieldLists, lowerCased, tableSizes } from './fields.js';

function toHuffman(text) {
  const bytes = Buffer.alloc(4 * text.length);
  return bytes.subarray(0, encodeHuffman(text, bytes, 0));
}

const fromHuffman = (bytes) => decodeHuffman(bytes, 0, bytes.length);

test('each byte survives Huffman coding, at each offset in bits', () => {
  for (let byte = 0; byte < 256; byte++) {
    const texts = Array.from({ length: 8 }, (_, n) => '0'.repeat(n) + String.fromCharCode(byte));
    expect(texts.map((text) => fromHuffman(toHuffman(text)))).toEqual(texts);
  }
});

test.each([8191, 8192, 8193, 40_000])('%i of the shortest Huffman codes survive', (length) => {
  expect(fromHuffman(toHuffman('e'.repeat(length)))).toBe('e'.repeat(length));
});

test('any text survives Huffman coding, in the length that was foretold', () => {
  holds(
    fc.property(anyText(100), (text) => {
      const bytes = toHuffman(text);
      expect([fromHuffman(bytes), bytes.length]).toEqual([text, huffmanLength(text)]);
    }),
  );
});

test('bytes that are read as Huffman code are the only code for their text', () => {
  holds(
    fc.property(fc.uint8Array({ maxLength: 6 }), fc.nat(255), (start, last) => {
      const bytes = Buffer.of(...start, last | 7);
      const text = fromHuffman(bytes);
      if (text !== undefined) expect(toHuffman(text)).toEqual(bytes);
    }),
    1000,
  );
});

test('blocks survive while the table changes its size', () => {
  holds(
    fc.property(fc.array(fc.tuple(tableSizes, fieldLists), { minLength: 1 }), (steps) => {
      const [encoder, decode] = [newEncoder(), newDecoder()];
      for (const [sizes, fields] of steps) {
        sizes.forEach(encoder.limitTable);
        for (let i = 0; i < 2; i++)
          expect(decode(encoder.encode(fields))).toMatchObject({ fields: lowerCased(fields), flaw: 0 });
      }
    }),
    100,
  );
});

test('more names than the encoder remembers survive', () => {
  const [{ encode }, decode] = [newEncoder(), newDecoder()];
  const fields = Array.from({ length: 900 }, (_, i) => [`x-${i % 140}`, 'a', 'x-same', `${i % 7}`]).flat();
  expect(decode(encode(fields)).fields).toEqual(fields);
});

test('blanks around a value are not sent', () => {
  expect(newDecoder()(newEncoder().encode(['a', ' \tb \xa0 '])).fields).toEqual(['a', 'b \xa0']);
});

test.each(['Authorization', 'proxy-authorization', 'cookie', 'Set-Cookie', 'x-api-key', 'x-csrf-token'])(
  '%s is never indexed, so a right guess is as long as a wrong one',
  (name) => {
    const { encode } = newEncoder();
    expect(newDecoder()(encode([name, 'aaaa'])).neverIndexed).toEqual([name.toLowerCase()]);
    expect(encode([name, 'aaaa']).length).toBe(encode([name, 'ZZZZ']).length);
  },
);

test('a field that came never indexed goes on so, even if the table holds it', () => {
  const received = newDecoder()(Buffer.from('\x10\x03x-a\x01b\x00\x03x-c\x01d'));
  const [{ encode }, decode] = [newEncoder(), newDecoder()];
  expect(decode(encode(received.fields)).neverIndexed).toBeUndefined();
  expect(decode(encode(['X-A', 'b', 'x-c', 'd'], received.neverIndexed))).toMatchObject({
    fields: received.fields,
    neverIndexed: ['x-a'],
  });
});

test.each([
  ['a bad name', '\x40\x01A\x01b', '\xbe', 2],
  ['a bad name, with another value', '\x40\x01A\x01b', '\x0f\x2f\x01c', 2],
  ['a bad value', '\x40\x01a\x01\n', '\xbe', 2],
  ['an outer space', '\x40\x01a\x01 ', '\xbe', 1],
  ['a bad value, replaced', '\x40\x01a\x01\n', '\x0f\x2f\x01c', 0],
])('an entry with %s is judged rightly when a later block names it', (_, first, second, flaw) => {
  const decode = newDecoder();
  decode(Buffer.from(first, 'latin1'));
  expect(decode(Buffer.from(second, 'latin1')).flaw).toBe(flaw);
});

test('a damaged block gives text within the bound, or a ConnectionError', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.uint8Array({ maxLength: 3 })), {
    minLength: 1,
    maxLength: 4,
  });
  holds(
    fc.property(fieldLists, edits, (fields, changes) => {
      const { encode } = newEncoder();
      let block = Buffer.concat([encode(fields), encode(fields)]);
      for (const [place, removed, scrap] of changes) {
        const at = place % (block.length + 1);
        block = Buffer.concat([block.subarray(0, at), scrap, block.subarray(at + removed)]);
      }
      let texts;
      try {
        texts = newDecoder(3000)(block).fields;
      } catch (error) {
        return void expect(error).toBeInstanceOf(ConnectionError);
      }
      expect(texts.reduce((bytes, text) => bytes + text.length + 16, 0)).toBeLessThanOrEqual(3000);
    }),
    600,
  );
});
