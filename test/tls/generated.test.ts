import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { caPath, loadGenerated } from '../../src/tls/generated.js';
import { checkCredentials } from '../../src/tls/keeper.js';
import { DAY_MS, makeCa } from '../support/portable/certificates.js';
import { need, run } from '../support/programs.js';
import { scratchDir } from '../support/scratch.js';
import { leafOf, makeLog, settingsFor, startKeeper } from './keepers.js';

afterEach(() => vi.useRealTimers());

const generate = (dir, hosts = []) => loadGenerated(dir, hosts, makeLog().log);
const caOf = (dir) => new X509Certificate(readFileSync(caPath(dir)));
const isSigned = (certificate, ca) =>
  leafOf(certificate).checkIssued(ca) && leafOf(certificate).verify(ca.publicKey);
const moveClock = (days) => vi.setSystemTime(Date.now() + days * DAY_MS);
const distUrl = (name) => new URL(`../../dist/tls/${name}`, import.meta.url).href;

test('the leaf has what Firefox and Apple systems ask for', async () => {
  const leaf = leafOf(await generate(scratchDir()));
  expect(leaf.subjectAltName).toBe('DNS:localhost, IP Address:127.0.0.1, IP Address:0:0:0:0:0:0:0:1');
  expect(leaf.keyUsage).toEqual(['1.3.6.1.5.5.7.3.1']);
  expect(leaf.ca).toBe(false);
  expect(leaf.publicKey.asymmetricKeyDetails.namedCurve).toBe('prime256v1');
  expect(Date.parse(leaf.validTo) - Date.parse(leaf.validFrom)).toBeLessThanOrEqual(397 * DAY_MS);
  expect(leaf.serialNumber).toMatch(/^[4-7][0-9A-F]{31}$/);
  const other = leafOf(await generate(scratchDir()));
  expect(other.serialNumber).not.toBe(leaf.serialNumber);
  expect(other.issuer).not.toBe(leaf.issuer);
});

test("OpenSSL's strict check accepts the chain", async (context) => {
  const dir = scratchDir();
  const { source } = await generate(dir);
  const args = ['verify', '-x509_strict', '-check_ss_sig', '-purpose', 'sslserver', '-verify_ip', '::1'];
  const result = await run(need(context, 'openssl'), [...args, '-CAfile', caPath(dir), source]);
  expect(result).toMatchObject({ code: 0, stderr: '' });
});

test('extra hosts may be names, wildcards, international names and addresses', async () => {
  const addresses = ['10.1.2.3', '2001:db8::1:0', '::ffff:192.0.2.1', 'fd00::', '1:2:3:4:5:6:7:8'];
  const certificate = await generate(scratchDir(), [
    'Dev.Test.',
    '*.app.test',
    'bücher.test',
    '[fd00::2]',
    ...addresses,
  ]);
  expect(certificate.names).toEqual(['localhost', 'dev.test', '*.app.test', 'xn--bcher-kva.test']);
  for (const address of [...addresses, 'fd00::2']) expect(leafOf(certificate).checkIP(address)).toBe(address);
});

test.for(['a b', '999.1.1.1', 'https://dev.test', 'a.*.test', ''])('refuses the host "%s"', async (host) => {
  await expect(generate(scratchDir(), [host])).rejects.toThrow(`"${host}"`);
});

test('keys are for their owner only', async () => {
  const dir = join(scratchDir(), 'new', 'certs');
  await generate(dir);
  expect(readdirSync(dir).sort()).toEqual(['.gitignore', 'ca.pem', 'local-ca-key.pem', 'self-signed.pem']);
  expect(readFileSync(caPath(dir), 'utf8')).not.toContain('PRIVATE');
  for (const name of ['local-ca-key.pem', 'self-signed.pem'])
    expect(statSync(join(dir, name)).mode & 0o777).toBe(0o600);
});

test('a restart finds the same certificate, and other hosts get their own from the same CA', async () => {
  const dir = scratchDir();
  const first = await generate(dir);
  const ca = caOf(dir);
  const other = await generate(dir, ['a.test', 'b.test']);
  expect(await generate(dir)).toEqual(first);
  expect(await generate(dir, ['b.test', 'a.test'])).toEqual(other);
  expect([isSigned(first, ca), isSigned(other, ca)]).toEqual([true, true]);
});

test('node-forge is loaded only to build something, and acme-client not at all', async () => {
  const script = `
    import { createRequire } from 'node:module';
    import { CredentialKeeper } from '${distUrl('keeper.js')}';
    const listeners = [{ id: 'a', tls: { certificates: [], selfSigned: { hosts: [] } } }];
    await new CredentialKeeper({ info() {} }).prepare({ certsDir: process.argv[1], listeners, upstreams: new Map() });
    const loaded = Object.keys(createRequire(process.execPath).cache).join();
    console.log(loaded.includes('node-forge'), loaded.includes('acme-client'));`;
  const args = ['--input-type=module', '-e', script, scratchDir()];
  expect((await run(process.execPath, args)).stdout).toBe('true false\n');
  expect((await run(process.execPath, args)).stdout).toBe('false false\n');
});

test('those who start at once end up with one CA and one leaf', async () => {
  const dir = scratchDir();
  const script = `
    import { loadGenerated } from '${distUrl('generated.js')}';
    const all = await Promise.all([1, 2, 3, 4].map(() => loadGenerated(process.argv[1], [], { info() {} })));
    console.log(JSON.stringify(all));`;
  const results = await Promise.all(
    [1, 2].map(() => run(process.execPath, ['--input-type=module', '-e', script, dir])),
  );
  const certificates = results.flatMap(({ stdout }) => JSON.parse(stdout));
  expect(certificates).toEqual(Array(8).fill(await generate(dir)));
  expect(isSigned(certificates[0], caOf(dir))).toBe(true);
  expect(readdirSync(dir)).toHaveLength(3);
});

test('a running keeper renews the leaf before it ends, under the same CA', async () => {
  const dir = scratchDir();
  const { served } = await startKeeper(settingsFor(dir, { selfSigned: { hosts: [] } }));
  const [first] = served();
  const ca = caOf(dir);
  moveClock(340);
  await expect.poll(() => served()[0].notAfter).toBeGreaterThan(first.notAfter);
  expect(first.notAfter).toBeGreaterThan(Date.now());
  expect(isSigned(served()[0], ca)).toBe(true);
  expect(caOf(dir).fingerprint256).toBe(ca.fingerprint256);
});

test('the CA is renewed with its key, so the old ca.pem holds to its end', async () => {
  const dir = scratchDir();
  await generate(dir);
  const old = caOf(dir);
  moveClock(3400);
  const { log, warnings } = makeLog();
  const certificate = await loadGenerated(dir, [], log);
  expect(Date.parse(caOf(dir).validTo)).toBeGreaterThan(certificate.notAfter);
  expect([isSigned(certificate, old), isSigned(certificate, caOf(dir))]).toEqual([true, true]);
  expect(warnings()).toMatchObject([{ file: caPath(dir) }]);
});

test('a certificate made while the clock was ahead is replaced', async () => {
  const dir = scratchDir();
  moveClock(100);
  await generate(dir);
  vi.useRealTimers();
  expect(Date.parse(leafOf(await generate(dir)).validFrom)).toBeLessThan(Date.now());
  expect(Date.parse(caOf(dir).validFrom)).toBeLessThan(Date.now());
});

test.for(['ca.pem', 'local-ca-key.pem', 'self-signed.pem'])(
  'recovers from a lost or damaged %s',
  async (name) => {
    const dir = scratchDir();
    await generate(dir);
    for (const harm of [rmSync, (file) => writeFileSync(file, '-----BEGIN')]) {
      harm(join(dir, name));
      expect(isSigned(await generate(dir), caOf(dir))).toBe(true);
    }
  },
);

test("somebody else's ca.pem is never overwritten", async () => {
  const { cert } = makeCa();
  const dir = scratchDir({ 'ca.pem': cert });
  const settings = settingsFor(dir, { selfSigned: { hosts: [] } });
  await expect(checkCredentials(settings, makeLog().log)).rejects.toThrow('set certs_dir');
  await expect(startKeeper(settings)).rejects.toThrow(caPath(dir));
  expect(readdirSync(dir)).toEqual(['ca.pem']);
  expect(readFileSync(caPath(dir), 'utf8')).toBe(cert);
});

test('a check writes nothing', async () => {
  const dir = join(scratchDir(), 'certs');
  const acme = { directory: 'https://127.0.0.1/dir', domains: ['a.test'], challenges: ['http-01'] };
  await checkCredentials(settingsFor(dir, [{ selfSigned: { hosts: [] } }, { acme }]), makeLog().log);
  expect(existsSync(dir)).toBe(false);
});
