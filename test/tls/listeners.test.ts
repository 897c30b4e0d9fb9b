// Certificates as clients meet them, through the daemon.
import { X509Certificate } from 'node:crypto';
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hartap, configText, startDaemon } from '../support/daemon.js';
import { makeCa } from '../support/portable/certificates.js';
import { scratchDir } from '../support/scratch.js';
import { presented, visit } from './handshakes.js';

const root = makeCa();
const ca = root.intermediate();
const listenerWith = (tls) => ({ listen: '127.0.0.1:0', tls });
const serialOf = ({ cert }) => new X509Certificate(cert).serialNumber;

test('SNI picks an exact name, then a wildcard of one label, then the first certificate', async () => {
  const sites = {
    first: ca.server('first.test'),
    wildcard: ca.server('*.example.test'),
    exact: ca.server(['api.example.test', 'Other.test'], { keyType: 'rsa' }),
  };
  const files = Object.fromEntries(
    Object.entries(sites).map(([name, site]) => [name, site.key + site.chain]),
  );
  const certificates = Object.keys(sites).map((name) => ({ cert: name, key: name }));
  const { port } = await startDaemon({ listeners: [listenerWith({ certificates })] }, { files });
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    for (const [servername, expected] of [
      ['api.example.test', 'exact'],
      ['API.Example.Test', 'exact'],
      ['other.test', 'exact'],
      ['www.example.test', 'wildcard'],
      ['a.b.example.test', 'first'],
      ['example.test', 'first'],
      ['unknown.test', 'first'],
      [undefined, 'first'],
    ]) {
      const leaf = await presented(port, servername, { maxVersion });
      expect(leaf.serialNumber, `${servername} on ${maxVersion}`).toBe(serialOf(sites[expected]));
    }
  }
  // Only the root is trusted, so the intermediate was sent.
  await expect(presented(port, 'www.example.test', { ca: root.cert })).resolves.toBeDefined();
});

test('a first certificate with another kind of key does not stand in for the one that SNI picked', async () => {
  const sites = { ec: ca.server('ec.test'), rsa: ca.server('rsa.test', { keyType: 'rsa' }) };
  const files = { ec: sites.ec.key + sites.ec.chain, rsa: sites.rsa.key + sites.rsa.chain };
  const inOrder = (...names) =>
    listenerWith({ certificates: names.map((name) => ({ cert: name, key: name })) });
  const { ports } = await startDaemon({ listeners: [inOrder('ec', 'rsa'), inOrder('rsa', 'ec')] }, { files });
  for (const port of ports) {
    for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
      for (const kind of ['ec', 'rsa']) {
        const leaf = await presented(port, `${kind}.test`, { maxVersion, ca: root.cert });
        expect(leaf.serialNumber).toBe(serialOf(sites[kind]));
      }
    }
  }
});

test('min_version refuses older clients, under every name', async () => {
  const site = ca.server('first.test');
  const tls = { certificates: [{ cert: 'site', key: 'site' }], self_signed: {} };
  const listeners = [listenerWith(tls), listenerWith({ ...tls, min_version: '1.3' })];
  const { ports } = await startDaemon({ listeners }, { files: { site: site.key + site.chain } });
  for (const servername of ['first.test', 'localhost']) {
    const upTo = (port, maxVersion) =>
      visit(port, { servername, minVersion: 'TLSv1', maxVersion, ciphers: 'DEFAULT@SECLEVEL=0' });
    const refused = { text: '', error: { message: expect.stringContaining('alert protocol version') } };
    expect(await upTo(ports[0], 'TLSv1.1')).toMatchObject(refused);
    expect(await upTo(ports[0], 'TLSv1.2')).toMatchObject({
      version: 'TLSv1.2',
      text: expect.stringContaining('hello'),
    });
    expect(await upTo(ports[1], 'TLSv1.2')).toMatchObject(refused);
    expect(await upTo(ports[1], 'TLSv1.3')).toMatchObject({
      version: 'TLSv1.3',
      text: expect.stringContaining('hello'),
    });
  }
});

test('a secret that is renewed by swapping a directory link is followed, and a bad one is not', async () => {
  const dir = scratchDir();
  let version = 0;
  // As the kubelet does it.
  const publish = (site) => {
    const folder = `..${++version}`;
    mkdirSync(join(dir, folder));
    writeFileSync(join(dir, folder, 'tls.crt'), site.chain);
    writeFileSync(join(dir, folder, 'tls.key'), site.key);
    symlinkSync(folder, join(dir, '..data_tmp'));
    renameSync(join(dir, '..data_tmp'), join(dir, '..data'));
    rmSync(join(dir, `..${version - 1}`), { recursive: true, force: true });
    return serialOf(site);
  };
  const first = publish(ca.server());
  for (const name of ['tls.crt', 'tls.key']) symlinkSync(join('..data', name), join(dir, name));
  const listeners = [listenerWith({ certificates: [{ cert: 'tls.crt', key: 'tls.key' }] })];
  const daemon = await startDaemon({ listeners }, { dir });
  const served = async () => (await presented(daemon.port, 'localhost', { ca: root.cert })).serialNumber;
  expect(await served()).toBe(first);

  const second = publish(ca.server());
  await expect.poll(served).toBe(second);

  publish({ ...ca.server(), key: ca.server().key });
  expect((await daemon.logged(/keeping the certificate/)).err.message).toMatch(
    /tls\.key does not match .*tls\.crt/,
  );
  await expect(daemon.reload()).rejects.toThrow('does not match');
  expect(await served()).toBe(second);

  const third = publish(ca.server());
  await expect.poll(served).toBe(third);

  // A reload does not wait for the next look at the files.
  const fourth = publish(ca.server());
  await daemon.reload();
  expect(await served()).toBe(fourth);
});

test('check and run refuse a key that fits no certificate, naming both files', async () => {
  const config = configText({
    listeners: [listenerWith({ certificates: [{ cert: 'a.crt', key: 'b.key' }] })],
  });
  const cwd = scratchDir({ 'hartap.yaml': config, 'a.crt': ca.server().chain, 'b.key': ca.server().key });
  for (const command of ['check', 'run']) {
    const { code, stdout, stderr } = await hartap([command], { cwd });
    expect(code).toBe(2);
    expect(stdout + stderr).toMatch(/b\.key does not match any certificate in \S+a\.crt/);
  }
});
