import { expect, test } from 'vitest';
import { newDecoder, newEncoder } from '../rig.js';

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');

const authority = [':authority', 'www.example.com'];
const first = [':method', 'GET', ':scheme', 'http', ':path', '/', ...authority];
const REQUESTS = [
  first,
  [...first, 'cache-control', 'no-cache'],
  [':method', 'GET', ':scheme', 'https', ':path', '/index.html', ...authority, 'custom-key', 'custom-value'],
];
const date = (second) => ['date', `Mon, 21 Oct 2013 20:13:${second} GMT`];
const response = (status, second) =>
  [':status', status, 'cache-control', 'private', date(second), 'location', 'https://www.example.com'].flat();
const lastTwo = [
  'content-encoding',
  'gzip',
  'set-cookie',
  'foo=ASDJKHQKBZXOQWEOPIUAXQWEOIU; max-age=3600; version=1',
];
const RESPONSES = [response('302', 21), response('307', 21), [...response('200', 22), ...lastTwo]];
const REQUESTS_TABLE = ['custom-key', 'custom-value', 'cache-control', 'no-cache', ...authority];
const RESPONSES_TABLE = [...lastTwo.slice(2), ...lastTwo.slice(0, 2), ...date(22)];
/** The examples of responses assume a table of this size. */
const TO_256_BYTES = '3fe101';
const C4 = [
  '8286 8441 8cf1 e3c2 e5f2 3a6b a0ab 90f4 ff',
  '8286 84be 5886 a8eb 1064 9cbf',
  '8287 85bf 4088 25a8 49e9 5ba9 7d7f 8925 a849 e95b b8e8 b4bf',
];

test.each([
  [
    'C.2.1',
    ['400a 6375 7374 6f6d 2d6b 6579 0d63 7573 746f 6d2d 6865 6164 6572'],
    [['custom-key', 'custom-header']],
    ['custom-key', 'custom-header'],
  ],
  ['C.2.2', ['040c 2f73 616d 706c 652f 7061 7468'], [[':path', '/sample/path']], []],
  ['C.2.3', ['1008 7061 7373 776f 7264 0673 6563 7265 74'], [['password', 'secret']], []],
  ['C.2.4', ['82'], [[':method', 'GET']], []],
  [
    'C.3',
    [
      '8286 8441 0f77 7777 2e65 7861 6d70 6c65 2e63 6f6d',
      '8286 84be 5808 6e6f 2d63 6163 6865',
      '8287 85bf 400a 6375 7374 6f6d 2d6b 6579 0c63 7573 746f 6d2d 7661 6c75 65',
    ],
    REQUESTS,
    REQUESTS_TABLE,
  ],
  ['C.4', C4, REQUESTS, REQUESTS_TABLE],
  [
    'C.5',
    [
      `${TO_256_BYTES} 4803 3330 3258 0770 7269 7661 7465 611d 4d6f 6e2c 2032 3120 4f63 7420 3230 3133 2032
       303a 3133 3a32 3120 474d 546e 1768 7474 7073 3a2f 2f77 7777 2e65 7861 6d70 6c65 2e63 6f6d`,
      '4803 3330 37c1 c0bf',
      `88c1 611d 4d6f 6e2c 2032 3120 4f63 7420 3230 3133 2032 303a 3133 3a32 3220 474d 54c0 5a04 677a 6970
       7738 666f 6f3d 4153 444a 4b48 514b 425a 584f 5157 454f 5049 5541 5851 5745 4f49 553b 206d 6178 2d61
       6765 3d33 3630 303b 2076 6572 7369 6f6e 3d31`,
    ],
    RESPONSES,
    RESPONSES_TABLE,
  ],
  [
    'C.6',
    [
      `${TO_256_BYTES} 4882 6402 5885 aec3 771a 4b61 96d0 7abe 9410 54d4 44a8 2005 9504 0b81 66e0 82a6 2d1b
       ff6e 919d 29ad 1718 63c7 8f0b 97c8 e9ae 82ae 43d3`,
      '4883 640e ffc1 c0bf',
      `88c1 6196 d07a be94 1054 d444 a820 0595 040b 8166 e084 a62d 1bff c05a 839b d9ab 77ad 94e7 821d d7f2
       e6c7 b335 dfdf cd5b 3960 d5af 2708 7f36 72c1 ab27 0fb5 291f 9587 3160 65c0 03ed 4ee5 b106 3d50 07`,
    ],
    RESPONSES,
    RESPONSES_TABLE,
  ],
])('RFC 7541 appendix %s gives its fields, and leaves its table', (_, blocks, lists, table) => {
  const decode = newDecoder();
  expect(blocks.map((block) => decode(hex(block)).fields)).toEqual(lists);
  const indexes = Array.from({ length: table.length / 2 }, (_, i) => 0x80 + 62 + i);
  expect(decode(Buffer.from(indexes)).fields).toEqual(table);
  expect(() => decode(Buffer.of(0x80 + 62 + indexes.length))).toThrow('outside the tables');
});

test('the encoder writes a repeated field as appendix C.4 does', () => {
  const { encode } = newEncoder();
  const withoutPath = (fields) => fields.toSpliced(4, 2);
  for (const i of [0, 1]) expect(encode(withoutPath(REQUESTS[i]))).toEqual(hex(C4[i].replace('84', '')));
});

test.each([
  ['index 0', '80'],
  ['an index beyond the tables', 'be'],
  ['a name beyond the tables', '7e 0161'],
  ['a name beyond the tables, not to be indexed', '0f2f 0161'],
  ['an entry that a size of 0 has evicted', '400161 0162', '20 3fe11f be'],
  ['an entry that a too large one has evicted', '3f09 400161 0162 400161 08 6262626262626262 be'],
  ['an integer without its end', 'ff80'],
  ['an integer beyond 32 bits', 'ff ffffffffff01'],
  ['an integer that wraps to a good index', '0f 8080808010 00'],
  ['an integer of endless zeros', `0f ${'80'.repeat(20)} 00 00`],
  ['a literal without a name', '40'],
  ['a literal without a value', '400161'],
  ['a string longer than the block', '04 03 6162'],
  ['a string of 256 MiB', '04 7fffffff7f 61'],
  ['a table larger than 4096 bytes', '3fe21f'],
  ['a size after a field', '82 20'],
  ['Huffman padding of zeros', '04 81 18'],
  ['Huffman padding of eight bits', '04 82 f8ff'],
  ['a Huffman code that stops halfway', '04 82 fffe'],
  ['the end marker in a string', '04 85 fffffffc 7f'],
])('%s is a COMPRESSION_ERROR', (_, ...blocks) => {
  const decode = newDecoder();
  for (const block of blocks.slice(0, -1)) decode(hex(block));
  expect(() => decode(hex(blocks.at(-1)))).toThrow(expect.objectContaining({ errorCode: 9 }));
});

test.each([
  ['an empty block', '', []],
  ['two sizes before the fields', '20 3fe11f 82', [':method', 'GET']],
  ['the last static entry', 'bd', ['www-authenticate', '']],
  ['an empty Huffman string', '04 80', [':path', '']],
  ['an entry that fills the table exactly', '3f03 400161 0162 be', ['a', 'b', 'a', 'b']],
  ['the name of the entry that it evicts', '3f03 400161 0162 7e 0163 be', ['a', 'b', 'a', 'c', 'a', 'c']],
])('%s is read', (_, block, fields) => {
  expect(newDecoder()(hex(block)).fields).toEqual(fields);
});

test('a block may expand up to the bound, as RFC 9113 section 6.5.2 counts, and no further', () => {
  const tenFields = hex(`400161 0162 ${'be'.repeat(9)}`);
  expect(newDecoder(340)(tenFields).fields).toHaveLength(20);
  expect(() => newDecoder(339)(tenFields)).toThrow(expect.objectContaining({ errorCode: 11, guard: 'head' }));
});

test('the encoder announces the smallest size since its last block, then the latest, once', () => {
  const { encode, limitTable } = newEncoder();
  for (const bytes of [256, 0, 1 << 20]) limitTable(bytes);
  expect(encode([':method', 'GET'])).toEqual(hex('20 3fe11f 82'));
  expect(encode([':method', 'GET'])).toEqual(hex('82'));
});
