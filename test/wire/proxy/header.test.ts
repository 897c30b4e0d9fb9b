import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HartapError } from '../../../src/core/errors.js';
import { canonicalIp } from '../../../src/core/matching/addresses.js';
import { buildProxyHeader } from '../../../src/wire/proxy/builder.js';
import { parseProxyHeader } from '../../../src/wire/proxy/parser.js';
import { holds } from '../../support/properties.js';

const v2 = (command, family, hex) => {
  const rest = Buffer.from(hex.replaceAll(' ', ''), 'hex');
  return Buffer.concat([
    Buffer.from('\r\n\r\n\0\r\nQUIT\n'),
    Buffer.from([command, family, rest.length >> 8, rest.length & 0xff]),
    rest,
  ]);
};
const ADDRESSES = 'c0000201 c0000202 0457 01bb';
const SOURCE = { ip: '192.0.2.1', port: 1111 };

const endpoint = fc.record({ ip: fc.oneof(fc.ipV4(), fc.ipV6()).map(canonicalIp), port: fc.nat(0xffff) });
const word = fc.stringMatching(/^[!-~]{1,20}$/);
const name = fc.string({ unit: 'grapheme', minLength: 1 });
const tls = fc.record(
  {
    version: word,
    cipher: word,
    sni: word,
    alpn: word,
    clientCertificate: fc.record({ subject: name, commonName: name }),
  },
  { requiredKeys: [] },
);
const headers = fc.record({
  source: endpoint,
  destination: endpoint,
  connectionId: word,
  tls: fc.option(tls, { nil: undefined }),
});

test('what is built is read back: not before its last byte, and exactly up to it', () => {
  holds(
    fc.property(headers, fc.constantFrom('v1', 'v2'), fc.nat(), (header, version, cut) => {
      const bytes = buildProxyHeader(version, header);
      const value = version === 'v2' ? header : { source: header.source, destination: header.destination };
      expect(parseProxyHeader(bytes.subarray(0, cut % bytes.length))).toBeUndefined();
      expect(parseProxyHeader(Buffer.concat([bytes, Buffer.from('GET')]))).toEqual({
        value,
        length: bytes.length,
      });
    }),
  );
});

test('a damaged header gives a result, "need more" or a typed error', () => {
  holds(
    fc.property(
      headers,
      fc.constantFrom('v1', 'v2'),
      fc.array(fc.tuple(fc.nat(), fc.nat(255))),
      (header, version, edits) => {
        const bytes = buildProxyHeader(version, header);
        for (const [at, byte] of edits) bytes[12 + (at % (bytes.length - 12))] = byte;
        let outcome;
        try {
          outcome = (parseProxyHeader(bytes)?.length ?? 0) <= bytes.length;
        } catch (error) {
          outcome = error instanceof HartapError;
        }
        expect(outcome).toBe(true);
      },
    ),
    2000,
  );
});

test.each([
  ['LOCAL', v2(0x20, 0x00, ''), undefined],
  ['LOCAL with addresses', v2(0x20, 0x11, ADDRESSES), undefined],
  ['no family, with addresses', v2(0x21, 0x00, ADDRESSES), undefined],
  ['Unix addresses', v2(0x21, 0x31, '00'.repeat(216)), undefined],
  ['UNKNOWN with addresses', Buffer.from('PROXY UNKNOWN ::1 ::1 1 2\r\n'), undefined],
  ['unknown TLVs and padding', v2(0x21, 0x11, `${ADDRESSES} ea0002abcd 040003000000 0000`), SOURCE],
  [
    'a mapped address',
    v2(0x21, 0x21, `${'00'.repeat(10)}ffffc0000201 ${'00'.repeat(15)}01 0457 01bb`),
    SOURCE,
  ],
])('%s is accepted whole', (_, bytes, source) => {
  const { value, length } = parseProxyHeader(bytes);
  expect([value.source, length]).toEqual([source, bytes.length]);
});

test.each([
  [v2(0x21, 0x11, `${ADDRESSES} 03000412345678`), /checksum/],
  [v2(0x21, 0x11, `${ADDRESSES} ea0009ab`), /runs past/],
  [v2(0x21, 0x21, ADDRESSES), /too short/],
  [v2(0x11, 0x11, ADDRESSES), /version/],
  ['PROXY TCP4 192.0.2.256 192.0.2.2 1 2\r\n', /address/],
  ['PROXY TCP4 ::1 ::1 1 2\r\n', /address/],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 65536 2\r\n', /port/],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 1 2\n', /CRLF/],
  [`PROXY ${'x'.repeat(101)}`, /longer/],
])('bad header %# is refused with its cause', (bytes, cause) => {
  expect(() => parseProxyHeader(Buffer.from(bytes))).toThrow(cause);
});

test('a header has one family', () => {
  const line = buildProxyHeader('v1', { source: { ip: '2001:db8::1', port: 1 }, destination: SOURCE });
  expect(String(line)).toBe('PROXY TCP6 2001:db8::1 ::ffff:192.0.2.1 1 1111\r\n');
});
