import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  parseDuration,
  parseHostPattern,
  parseListenAddress,
  parseSize,
  parseStatusRange,
  parseTarget,
} from '../../src/config/values.js';
import { expand } from '../../src/config/variables.js';
import { HartapError } from '../../src/core/errors.js';
import { formatAddress } from '../../src/core/settings.js';
import { holds } from '../support/properties.js';

const env = { A: 'a', EMPTY: '', NESTED: '${A}' };

const NOTATIONS = {
  duration: {
    parse: parseDuration,
    good: [
      ['500ms', 500],
      ['30s', 30_000],
      ['1.5m', 90_000],
      ['1h30m', 5_400_000],
      ['2 d', 172_800_000],
      [0, 0],
    ],
    bad: [
      [30, 'write 30s'],
      ['-1s', 'not a duration'],
      ['1M', 'not a duration'],
      ['1,5s', 'not a duration'],
      ['1h30', 'not a duration'],
      ['', 'not a duration'],
      ['25d', 'the most is 24d'],
    ],
  },
  size: {
    parse: parseSize,
    good: [
      [0, 0],
      ['512B', 512],
      ['64KiB', 65_536],
      ['10MB', 10_000_000],
      ['1.5 gib', 1_610_612_736],
      ['2Mi', 2_097_152],
    ],
    bad: [
      ['10m', 'write 10MiB or 10MB'],
      ['1.5', 'not a size'],
      ['-1KB', 'not a size'],
      ['99999TiB', 'too large'],
    ],
  },
  status: {
    parse: (text) => Object.values(parseStatusRange(text)),
    good: [
      [404, [404, 404]],
      ['5XX', [500, 599]],
      ['40x', [400, 409]],
      ['500-504', [500, 504]],
    ],
    bad: ['1000', '099', '5', 'x04', '504-500'].map((text) => [text, 'not a status']),
  },
  address: {
    parse: (text) => formatAddress(parseListenAddress(text)),
    good: [
      [8443, '127.0.0.1:8443'],
      [':443', '[::]:443'],
      ['*:0', '[::]:0'],
      ['[0:0::1]:80', '[::1]:80'],
      ['LocalHost:80', 'localhost:80'],
      ['unix:///run/a.sock', 'unix:/run/a.sock'],
    ],
    bad: [
      ['localhost', 'has no port'],
      ['::1:80', 'needs brackets'],
      [65_536, 'from 1 to 65535'],
      ['127.0.0.256:80', 'not an IP address'],
      ['https://a:1', 'no scheme'],
      ['/run/a.sock', 'write unix:/run/a.sock'],
      ['unix:', 'needs a path'],
    ],
  },
  target: {
    parse: (text) => parseTarget(text).url,
    good: [
      ['localhost:3000', 'http://localhost:3000'],
      [3000, 'http://localhost:3000'],
      ['HTTPS://API.test/', 'https://api.test:443'],
      ['h2c://[::1]:50051', 'h2c://[::1]:50051'],
      ['fastcgi://php_1', 'fastcgi://php_1:9000'],
      ['h2c+unix:///run/a.sock', 'h2c+unix:///run/a.sock'],
      ['unix:/run/a.sock', 'http+unix:///run/a.sock'],
    ],
    bad: [
      ['http://a:1/api', 'write http://a:1'],
      ['grpc://a:1', 'h2c:// (gRPC)'],
      ['constructor://a', 'not supported'],
      ['http:/a:1', 'not a URL'],
      ['http://', 'has no host'],
      ['http://a:0', 'from 1 to 65535'],
      ['fastcgi:///run/a.sock', 'fastcgi+unix:///run/a.sock'],
      ['http://me:secret@a', /^(?!.*secret).*no user or password/],
    ],
  },
  host: {
    parse: parseHostPattern,
    good: [
      ['Example.COM.:8443', 'example.com'],
      ['*.bücher.test', '*.xn--bcher-kva.test'],
      ['::1', '[::1]'],
      ['[::1]:8443', '[::1]'],
      ['*', '*'],
    ],
    bad: [
      ['https://a.test', 'without a scheme'],
      ['a.*.test', 'only at the start'],
      ['a.test, b.test', 'as a list'],
      ['a..test', 'not a host name'],
    ],
  },
  variable: {
    parse: (text) => expand(text, env),
    good: [
      ['${A}${A}!', 'aa!'],
      ['${B:-b}', 'b'],
      ['${EMPTY:-b}', 'b'],
      ['${EMPTY}', ''],
      ['${B:-${A}{host}}', 'a{host}'],
      ['${A:-${B}}', 'a'],
      ['$${A} $A $$ }', '${A} $A $$ }'],
      ['${NESTED}', '${A}'],
    ],
    bad: [
      ['${B}', 'B is not set'],
      ['${toString}', 'is not set'],
      ['${A', 'never closed'],
      ['${A-b}', '${NAME:-default}'],
    ],
  },
};

const pieces = 'http:// https +unix unix: : :: / [ ] . * @ % - 0 1 80 99999 a é x ms s KiB ${ } :- $ A'.split(
  ' ',
);
const nearlyValid = fc.string({ unit: fc.constantFrom(...pieces, ' ', '\n'), maxLength: 8 });

describe.each(Object.entries(NOTATIONS))('a %s', (_, { parse, good, bad }) => {
  test.each(good)('%j is %j', (text, value) => expect(parse(text)).toEqual(value));
  test.each(bad)('%j is refused: %s', (text, message) => expect(() => parse(text)).toThrow(message));

  test('gives a value or a HartapError for any text', () => {
    const strayError = (text) => {
      try {
        parse(text);
      } catch (error) {
        return error instanceof HartapError ? undefined : error;
      }
    };
    holds(fc.property(nearlyValid, (text) => void expect(strayError(text)).toBeUndefined()));
  });
});
