import { createPrivateKey, X509Certificate } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HartapError } from '../../src/core/errors.js';
import { fromBundle } from '../../src/tls/certificate.js';
import { parseCertificates, parseKeys } from '../../src/tls/pem.js';
import { DAY_MS, makeCa } from '../support/portable/certificates.js';
import { holds } from '../support/properties.js';

const root = makeCa();
const upper = root.intermediate();
const lower = upper.intermediate();
const site = lower.server(['Example.test', '*.example.test', '127.0.0.1']);
const clean = site.key + site.chain;
const load = (content) => fromBundle(Buffer.from(content), 'site.pem');

const MANGLINGS = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'CR alone': (text) => text.replaceAll('\n', '\r'),
  'a BOM': (text) => `\ufeff${text}`,
  'a BOM before each block': (text) => text.replaceAll('-----BEGIN', '\ufeff-----BEGIN'),
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'text between blocks': (text) =>
    `0 s:CN = é\n${text.replaceAll('-----BEGIN', '---\nBag Attributes\n-----BEGIN')}---\n`,
  'blocks joined on one line': (text) => text.replaceAll('-----\n-----', '----------'),
  'no line ends': (text) => text.replaceAll('\n', ''),
  'spaces for line ends': (text) => text.replaceAll('\n', ' '),
  'line ends spelt out': (text) => JSON.stringify(text),
  'indentation and blank lines': (text) => text.replaceAll('\n', ' \n\n\t  '),
  'parameters before the key': (text) =>
    `-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n${text}`,
};

test.for(Object.keys(MANGLINGS))('PEM with %s loads like the clean file', (name) => {
  expect(load(MANGLINGS[name](clean))).toMatchObject({ key: site.key, chain: site.chain });
});

test('blocks in any order, with repeats and strangers, give the leaf and then its issuers', () => {
  const stranger = makeCa().server();
  const blocks = [site.key, site.cert, site.cert, lower.cert, upper.cert, upper.cert, stranger.cert];
  const orders = fc.shuffledSubarray(blocks, { minLength: blocks.length });
  holds(
    fc.property(orders, (order) => void expect(load(order.join('')).chain).toBe(site.chain)),
    40,
  );
});

test('of two pairs in one file, the one that lasts longer is used', () => {
  const old = root.server('example.test', { notAfter: Date.now() + DAY_MS });
  expect(load(old.key + old.cert + clean).key).toBe(site.key);
  expect(load(clean + old.key + old.cert).key).toBe(site.key);
});

test('names are the DNS names in lower case, else the common name', () => {
  const namesOf = ({ key, cert }) => load(key + cert).names;
  expect(load(clean).names).toEqual(['example.test', '*.example.test']);
  expect(namesOf(root.server([], { name: 'Old.test' }))).toEqual(['old.test']);
  expect(namesOf(root.server([], { name: 'Not a host' }))).toEqual([]);
  expect(namesOf(root.server(['a.test', 'b.test, DNS:c.test'], { name: {} }))).toEqual(['a.test']);
});

test('a file that ends inside a block is refused, wherever it was cut', () => {
  const whole = site.chain.trimEnd();
  const isAtBlockEnd = (text) => /-----END CERTIFICATE-----\n?$/.test(text);
  const cuts = fc.nat(whole.length).map((length) => whole.slice(0, length));
  holds(
    fc.property(cuts, (text) => {
      fc.pre(!isAtBlockEnd(text));
      expect(() => parseCertificates(Buffer.from(text), 'site.pem')).toThrow(
        /site\.pem (is incomplete|holds no)/,
      );
    }),
  );
});

test('DER certificates load, alone or end to end', () => {
  const [leaf, issuer] = [site.cert, lower.cert].map((pem) => new X509Certificate(pem).raw);
  const parse = (...parts) => parseCertificates(Buffer.concat(parts), 'site.der').join('');
  expect(parse(leaf)).toBe(site.cert);
  expect(parse(leaf, issuer, Buffer.from('\n'))).toBe(site.cert + lower.cert);
  expect(() => parse(leaf, issuer.subarray(0, 99))).toThrow('site.der');
});

const KEYS = {
  ec: site.key,
  rsa: root.server('a.test', { keyType: 'rsa' }).key,
  ed25519: root.server('a.test', { keyType: 'ed25519' }).key,
};
const exported = (keyType, options) => Buffer.from(createPrivateKey(KEYS[keyType]).export(options));

test.for([
  ['ec', 'pkcs8'],
  ['ec', 'sec1'],
  ['rsa', 'pkcs8'],
  ['rsa', 'pkcs1'],
  ['ed25519', 'pkcs8'],
])('an %s key in %s loads from PEM and DER, and ignores a needless passphrase', ([keyType, type]) => {
  for (const format of ['pem', 'der']) {
    const [key] = parseKeys(exported(keyType, { type, format }), 'key', 'unused');
    expect(key.equals(createPrivateKey(KEYS[keyType]))).toBe(true);
  }
});

test.for([
  ['ec', 'pkcs8', 'pem', 'aes-256-cbc'],
  ['ec', 'pkcs8', 'der', 'aes-128-cbc'],
  ['ec', 'sec1', 'pem', 'aes-128-cbc'],
  ['rsa', 'pkcs1', 'pem', 'des-ede3-cbc'],
])(
  'an encrypted %s key (%s, %s, %s) tells a missing passphrase from a wrong one',
  ([keyType, type, format, cipher]) => {
    const bytes = exported(keyType, { type, format, cipher, passphrase: 'sésame' });
    expect(() => parseKeys(bytes, 'my.key')).toThrow('my.key is encrypted and needs a passphrase');
    expect(() => parseKeys(bytes, 'my.key', 'wrong')).toThrow('the passphrase for my.key is wrong');
    const forms = format === 'pem' ? Object.values(MANGLINGS).map((mangle) => mangle(bytes.toString())) : [];
    for (const form of [bytes, ...forms]) {
      expect(
        parseKeys(Buffer.from(form), 'my.key', 'sésame')[0].equals(createPrivateKey(KEYS[keyType])),
      ).toBe(true);
    }
  },
);

test.for(
  [
    ['', 'site.pem holds no certificate: it is empty'],
    ['<html>404</html>', 'site.pem holds no certificate in PEM or DER form'],
    [site.key, 'site.pem holds no certificate, only PRIVATE KEY'],
    [site.cert, 'site.pem holds no private key, only CERTIFICATE'],
    [site.key + site.cert + lower.cert.replace(/\n.*\n/, '\n'), 'certificate 2 in site.pem is damaged'],
    [site.key.replace(/\n.*\n/, '\n') + site.cert, 'the private key in site.pem is damaged'],
  ].map(([content, message]) => ({ content, message })),
)('says $message', ({ content, message }) => {
  expect(() => load(content)).toThrow(message);
});

test('arbitrary bytes give an error of ours', () => {
  const bytes = fc.tuple(fc.constantFrom([], [0x30], [0x30, 0x82], [0xff, 0xfe]), fc.uint8Array());
  holds(
    fc.property(bytes, ([start, rest]) => {
      for (const parse of [parseCertificates, parseKeys]) {
        expect(() => parse(Buffer.from([...start, ...rest]), 'file')).toThrow(HartapError);
      }
    }),
  );
});
