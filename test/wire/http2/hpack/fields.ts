import fc from 'fast-check';

/** One character per byte. */
export const anyText = (maxLength) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((bytes) => Buffer.from(bytes).toString('latin1'));

const name = fc.oneof(
  fc.constantFrom('x-a', 'X-A', 'x-b', 'Accept-Encoding', 'via', 'cookie', 'x-request-id', 'n'.repeat(130)),
  fc.nat(300).map((n) => `x-${n}`),
);
const value = fc.oneof(
  fc.constantFrom('', 'a', 'b', 'gzip, deflate'),
  anyText(40).map((text) => text.replace(/[^!-~\x80-\xff]/g, '0')),
  // Around the steps of an integer's length, and large enough to evict.
  fc
    .tuple(fc.constantFrom(...'e~\xff'), fc.constantFrom(126, 127, 128, 254, 255, 900, 2000))
    .map(([each, n]) => each.repeat(n)),
);

/** Valid fields, which often repeat. */
export const fieldLists = fc.array(fc.tuple(name, value), { maxLength: 8 }).map((pairs) => pairs.flat());
export const tableSizes = fc.array(fc.constantFrom(0, 31, 70, 200, 1000, 4096, 65_536), { maxLength: 2 });
export const lowerCased = (fields) => fields.map((text, i) => (i % 2 ? text : text.toLowerCase()));
