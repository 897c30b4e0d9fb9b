import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodePairs, encodePairs, encodeParams } from '../../../src/wire/fastcgi/pairs.js';
import {
  decodeBeginRequest,
  decodeEndRequest,
  encodeBeginRequest,
  encodeEndRequest,
  encodeRecord,
  encodeStream,
  RecordParser,
  RecordType,
} from '../../../src/wire/fastcgi/records.js';
import { cuts, holds, split } from '../../support/properties.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const text = (maxLength) => bytes(maxLength).map((buffer) => buffer.toString('latin1'));

function parse(chunks) {
  const parser = new RecordParser();
  const records = [];
  for (const chunk of chunks) {
    parser.push(chunk);
    for (let record; (record = parser.next());) records.push(record);
  }
  return { records, empty: parser.empty };
}

describe('records', () => {
  test.for([
    ['BEGIN_REQUEST', encodeBeginRequest(258, 'filter', true), '01 01 0102 0008 00 00  0003 01 0000000000'],
    ['END_REQUEST', encodeEndRequest(1, -2, 3), '01 03 0001 0008 00 00  fffffffe 03 000000'],
    ['padded content', encodeRecord(6, 1, Buffer.from('abc')), '01 06 0001 0003 05 00  616263 0000000000'],
    ['the end of a stream', encodeRecord(5, 1), '01 05 0001 0000 00 00'],
    ['no bytes of a stream', encodeStream(5, 1, Buffer.alloc(0)), ''],
  ])('%s has the layout of the specification', ([, pieces, expected]) => {
    expect(Buffer.concat(pieces)).toEqual(hex(expected));
  });

  test('fixed bodies decode, and must have 8 bytes', () => {
    expect(decodeBeginRequest(hex('0002 01 0000000000'))).toEqual({ role: 'authorizer', keepConn: true });
    expect(decodeBeginRequest(hex('0101 fe 0000000000'))).toEqual({ role: undefined, keepConn: false });
    expect(decodeEndRequest(hex('000003aa 01 000000'))).toEqual({ appStatus: 938, protocolStatus: 1 });
    expect(() => decodeBeginRequest(hex('0001'))).toThrow('2 bytes instead of 8');
    expect(() => decodeEndRequest(hex(''))).toThrow('0 bytes instead of 8');
  });

  test('any records with any padding survive any split', () => {
    const record = fc.record({ type: fc.nat(255), requestId: fc.nat(65_535), content: bytes(200) });
    holds(
      fc.property(fc.array(fc.tuple(record, fc.nat(255))), cuts, (padded, places) => {
        const wire = padded.flatMap(([{ type, requestId, content }, padding]) => [
          Buffer.from([1, type, requestId >> 8, requestId, 0, content.length, padding, 0]),
          content,
          Buffer.alloc(padding, 1),
        ]);
        const records = padded.map(([each]) => ({ ...each }));
        expect(parse(split(Buffer.concat(wire), places))).toEqual({ records, empty: true });
      }),
    );
  });

  test('the largest record survives coming a byte at a time', () => {
    const wire = Buffer.concat([hex('01 06 0001 ffff ff 00'), Buffer.alloc(65_535, 'x'), Buffer.alloc(255)]);
    const { records } = parse(Array.from(wire, (_, at) => wire.subarray(at, at + 1)));
    expect(records.map(({ content }) => content.toString())).toEqual(['x'.repeat(65_535)]);
  });

  test('a stream of any length is split into aligned records and rejoined', () => {
    const length = fc.oneof(fc.nat(200_000), fc.integer({ min: 65_520, max: 65_540 }));
    holds(
      fc.property(length, cuts, (size, places) => {
        const body = Buffer.alloc(size, 'a body ');
        const wire = Buffer.concat(encodeStream(RecordType.STDIN, 1, body));
        const contents = parse(split(wire, places)).records.map(({ content }) => content);
        expect(wire.length % 8).toBe(0);
        expect(contents.every((content) => content.length > 0)).toBe(true);
        expect(Buffer.concat(contents).equals(body)).toBe(true);
      }),
    );
  });

  test('other bytes give the same records or the same error at any split', () => {
    const outcome = (chunks) => {
      try {
        return parse(chunks);
      } catch (error) {
        return { code: error.code };
      }
    };
    holds(
      fc.property(
        fc.array(fc.constantFrom(0, 0, 0, 1, 1, 2, 9), { size: 'medium' }),
        cuts,
        (noise, places) => {
          const whole = outcome([Buffer.from(noise)]);
          expect(whole.code ?? 'BAD_FASTCGI').toBe('BAD_FASTCGI');
          expect(outcome(split(Buffer.from(noise), places))).toEqual(whole);
        },
      ),
    );
    expect(outcome([Buffer.from('GET / HTTP/1.1\r\n')])).toEqual({ code: 'BAD_FASTCGI' });
  });
});

describe('name-value pairs', () => {
  test('a length takes one byte up to 127, then four', () => {
    expect(encodePairs([['A', 'x'.repeat(127)]]).subarray(0, 3)).toEqual(hex('01 7f 41'));
    expect(encodePairs([['A', 'x'.repeat(128)]]).subarray(0, 6)).toEqual(hex('01 80000080 41'));
    expect(decodePairs(hex('80000001 80000000 41'))).toEqual([['A', '']]);
  });

  test('any pairs survive, in order and with repeats', () => {
    holds(
      fc.property(fc.array(fc.tuple(text(140), text(300))), (pairs) => {
        expect(decodePairs(encodePairs(pairs))).toEqual(pairs);
      }),
    );
  });

  test.for(['01', '0101 41', '800000', '01 ffffffff 41'])('%s is cut short', (wire) => {
    expect(() => decodePairs(hex(wire))).toThrow(expect.objectContaining({ code: 'BAD_FASTCGI' }));
  });

  test('params break only between pairs, at any split', () => {
    holds(
      fc.property(fc.array(fc.nat(65_500)), cuts, (lengths, places) => {
        const pairs = lengths.map((length, i) => [`NAME_${i}`, 'v'.repeat(length)]);
        const { records } = parse(split(Buffer.concat(encodeParams(1, pairs)), places));
        expect(records.findIndex(({ content }) => content.length === 0)).toBe(records.length - 1);
        expect(records.flatMap(({ content }) => decodePairs(content))).toEqual(pairs);
      }),
    );
  });

  test('a pair that no record can hold is split', () => {
    const pairs = [
      ['A', '1'],
      ['B', 'v'.repeat(150_000)],
      ['C', '3'],
    ];
    const { records } = parse(encodeParams(1, pairs));
    expect(decodePairs(Buffer.concat(records.map(({ content }) => content)))).toEqual(pairs);
  });
});
