import { createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkCredentials } from '../../src/tls/keeper.js';
import { loadCertificate } from '../../src/tls/provided.js';
import { DAY_MS, makeCa } from '../support/portable/certificates.js';
import { need, run } from '../support/programs.js';
import { scratchDir } from '../support/scratch.js';
import { makeLog, settingsFor, startKeeper } from './keepers.js';

const ca = makeCa().intermediate();
const SITES = { ec: ca.server(), rsa: ca.server('localhost', { keyType: 'rsa' }) };

async function openssl(context, site, args) {
  const cwd = scratchDir({ 'in.pem': site.key + site.chain });
  const result = await run(need(context, 'openssl'), [...args, '-in', 'in.pem', '-out', 'out'], { cwd });
  expect(result.code, result.stderr).toBe(0);
  return join(cwd, 'out');
}

test.for([
  ['AES', 'ec', 'secret', []],
  ['AES', 'rsa', 'secret', []],
  ['AES', 'ec', 'pässwörd', []],
  ['RC2', 'ec', 'secret', ['-legacy']],
  ['RC2', 'rsa', 'pässwörd', ['-legacy']],
  ['3DES', 'ec', 'secret', ['-legacy', '-descert']],
  ['AES and no MAC', 'ec', 'secret', ['-nomac']],
])('a PFX with %s, an %s key and the passphrase %s', async ([, keyType, passphrase, args], context) => {
  const site = SITES[keyType];
  const pfx = await openssl(context, site, ['pkcs12', '-export', '-passout', `pass:${passphrase}`, ...args]);
  await expect(loadCertificate({ pfx })).rejects.toThrow(`${pfx} is encrypted and needs a passphrase`);
  await expect(loadCertificate({ pfx, passphrase: 'wröng' })).rejects.toThrow(
    `the passphrase for ${pfx} is wrong`,
  );
  expect(await loadCertificate({ pfx, passphrase })).toMatchObject({ key: site.key, chain: site.chain });
});

test.for([[[]], [['-legacy']], [['-keypbe', 'NONE', '-certpbe', 'NONE', '-nomac']]])(
  'a PFX without a passphrase loads (%j)',
  async ([args], context) => {
    const pfx = await openssl(context, SITES.ec, ['pkcs12', '-export', '-passout', 'pass:', ...args]);
    expect((await loadCertificate({ pfx })).chain).toBe(SITES.ec.chain);
  },
);

test('a PFX without a key, and a file that is no PFX, are named', async (context) => {
  const pfx = await openssl(context, SITES.ec, ['pkcs12', '-export', '-nokeys', '-passout', 'pass:']);
  await expect(loadCertificate({ pfx })).rejects.toThrow(`${pfx} holds no private key`);
  await expect(loadCertificate({ pfx: join(pfx, '../in.pem') })).rejects.toThrow(
    'in.pem is not a readable PKCS#12 file',
  );
});

test.for([
  ['DES', ['pkcs8', '-topk8', '-v1', 'PBE-MD5-DES']],
  ['128-bit RC2', ['pkcs8', '-topk8', '-v1', 'PBE-SHA1-RC2-128']],
  ['traditional DES', ['ec', '-des']],
])('a key encrypted with %s is not blamed on the passphrase', async ([, args], context) => {
  const providers = ['-provider', 'legacy', '-provider', 'default'];
  const key = await openssl(context, SITES.ec, [...args, ...providers, '-passout', 'pass:secret']);
  const source = { cert: join(key, '../in.pem'), key, passphrase: 'secret' };
  await expect(loadCertificate(source)).rejects.toThrow(`${key} is encrypted with an obsolete cipher`);
});

test.for(['PEM', 'DER'])('a %s key encrypted with 40-bit RC2 loads', async (form, context) => {
  const args = `pkcs8 -topk8 -v1 PBE-SHA1-RC2-40 -provider legacy -provider default -outform ${form}`;
  const key = await openssl(context, SITES.ec, [...args.split(' '), '-passout', 'pass:secret']);
  const load = (passphrase) => loadCertificate({ cert: join(key, '../in.pem'), key, passphrase });
  await expect(load(undefined)).rejects.toThrow(`${key} is encrypted and needs a passphrase`);
  await expect(load('wrong')).rejects.toThrow(`the passphrase for ${key} is wrong`);
  expect((await load('secret')).key).toBe(SITES.ec.key);
});

test('a certificate that is signed with RSA-PSS leaves its PFX unchanged', async (context) => {
  const cwd = scratchDir({ key: SITES.rsa.key });
  for (const line of [
    'req -x509 -key key -sigopt rsa_padding_mode:pss -subj /CN=pss.test -out cert',
    'pkcs12 -export -in cert -inkey key -passout pass: -out pfx',
  ])
    await run(need(context, 'openssl'), line.split(' '), { cwd });
  expect((await loadCertificate({ pfx: join(cwd, 'pfx') })).chain).toBe(
    readFileSync(join(cwd, 'cert'), 'utf8'),
  );
});

test.for([' a b ', ' a b \n', '\ufeff a b \r\n'])(
  'the passphrase file %j gives its first line',
  async (content) => {
    const { key, chain } = SITES.ec;
    const encrypted = createPrivateKey(key).export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-256-cbc',
      passphrase: ' a b ',
    });
    const dir = scratchDir({ 'site.pem': chain + encrypted, passphrase: content });
    const file = join(dir, 'site.pem');
    expect(
      (await loadCertificate({ cert: file, key: file, passphraseFile: join(dir, 'passphrase') })).key,
    ).toBe(key);
  },
);

test('every problem is reported, once, with its files', async () => {
  const dir = scratchDir({ cert: SITES.ec.chain, key: SITES.rsa.key, empty: '', big: Buffer.alloc(5 << 20) });
  const pair = (cert, key) => ({ cert: join(dir, cert), key: join(dir, key) });
  const listener = {
    certificates: [pair('cert', 'key'), pair('missing', 'key'), pair('.', 'key'), pair('big', 'key')],
    clientAuth: { ca: join(dir, 'empty') },
  };
  const settings = settingsFor(dir, [listener, listener], { api: { ca: join(dir, 'key') } });
  const error = await checkCredentials(settings, makeLog().log).catch((error) => error);
  expect(error.code).toBe('CERTIFICATE');
  expect(error.message.replaceAll(dir, 'DIR').split('\n')).toEqual([
    'the key in DIR/key does not match any certificate in DIR/cert',
    'cannot read DIR/missing: no such file or directory',
    'cannot read DIR: it is a folder',
    'cannot read DIR/big: it is larger than 4 MiB',
    'DIR/empty holds no certificate: it is empty',
    'DIR/key holds no certificate, only PRIVATE KEY',
  ]);
});

test.for([
  { days: [-90, -1], says: 'expired on', of: 1 },
  { days: [-80, 10], says: 'expires on', of: 1 },
  { days: [2, 90], says: 'is not valid until', of: 0 },
  { days: [-1, 90] },
  { days: [-1, 5] },
])('a certificate valid over days $days loads, with the warning $says', async ({ days, says, of }) => {
  const times = days.map((day) => Date.now() + day * DAY_MS);
  const site = ca.server('a.test', { notBefore: times[0], notAfter: times[1] });
  const file = join(scratchDir({ 'site.pem': site.key + site.chain }), 'site.pem');
  const { served, warnings } = await startKeeper(
    settingsFor('', { certificates: [{ cert: file, key: file }] }),
  );
  expect(served()[0].chain).toBe(site.chain);
  const expected = says
    ? [`the certificate in ${file} ${says} ${new Date(times[of]).toISOString().slice(0, 19)}Z`]
    : [];
  expect(warnings().map(({ msg }) => msg)).toEqual(expected);
});

test('upstreams get their authorities and their identity', async () => {
  const client = ca.client();
  const dir = scratchDir({ ca: `\ufeff${ca.cert}`, cert: client.chain, key: client.key });
  const [caFile, cert, key] = ['ca', 'cert', 'key'].map((name) => join(dir, name));
  const { changes } = await startKeeper(settingsFor(dir, [], { a: { ca: caFile }, b: { cert, key }, c: {} }));
  expect(Object.fromEntries(changes[0].upstreams)).toEqual({
    a: { ca: ca.cert },
    b: { identity: { chain: client.chain, key: client.key } },
  });
});
