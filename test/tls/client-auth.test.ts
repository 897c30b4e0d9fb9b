// Client certificates, through the daemon to an origin that reports what it was told.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { DAY_MS, makeCa } from '../support/portable/certificates.js';
import { listen } from '../support/scratch.js';
import { visit } from './handshakes.js';

const VERSIONS = ['TLSv1.2', 'TLSv1.3'];
const ca = makeCa();
const otherCa = makeCa();
const alice = ca.client('alice');
const named = ca.server('named.test');

const UNTRUSTED = {
  'from another CA': otherCa.client('alice'),
  expired: ca.client('alice', { notAfter: Date.now() - DAY_MS }),
  'meant for a server': ca.server('alice'),
};

const listenerWith = (clientAuth) => ({
  listen: '127.0.0.1:0',
  tls: { certificates: [{ cert: 'first.pem' }, { cert: 'named.pem' }], client_auth: clientAuth },
});

/** One listener for each `client_auth`. */
async function start(...clientAuths) {
  const origin = createServer(({ rawHeaders }, response) => {
    // CGI and its heirs see no difference between a dash and an underscore.
    const subjects = rawHeaders.filter(
      (_, at) => at % 2 === 1 && /^x.client.subject$/i.test(rawHeaders[at - 1]),
    );
    response.end(JSON.stringify(subjects));
  });
  const routes = [{ upstream: `http://127.0.0.1:${await listen(origin)}` }];
  const first = ca.server();
  const files = {
    'ca.pem': ca.cert,
    'other.pem': otherCa.cert,
    'first.pem': first.key + first.cert,
    'named.pem': named.key + named.cert,
  };
  const daemon = await startDaemon({ listeners: clientAuths.map(listenerWith), routes }, { files });
  // To a client, a worker that crashes looks like one that refuses.
  onTestFinished(() => expect(daemon.logs().filter(({ level }) => level === 'error')).toEqual([]));
  return { ...daemon, routes };
}

/** The subjects that the origin saw, or 'refused' if nothing came back. */
const outcomeOf = ({ text }) => (text === '' ? 'refused' : JSON.parse(text.split('\r\n\r\n')[1]));
const seen = async (port, options) => outcomeOf(await visit(port, options));

async function seenOverH2(port, identity, headers) {
  const session = connect(`https://127.0.0.1:${port}`, { rejectUnauthorized: false, ...identity });
  try {
    await once(session, 'connect');
    return JSON.parse(await text(session.request({ ':path': '/', ...headers })));
  } finally {
    session.destroy();
  }
}

test('require admits only verified clients; optional also those with no certificate', async () => {
  const { ports } = await start({ ca: 'ca.pem' }, { ca: 'ca.pem', mode: 'optional' });
  const bob = ca.intermediate().client('bob');
  for (const maxVersion of VERSIONS) {
    for (const servername of ['localhost', 'named.test']) {
      const outcomes = (identity) =>
        Promise.all(ports.map((port) => seen(port, { maxVersion, servername, ...identity })));
      const where = `${servername} on ${maxVersion}`;
      expect(await outcomes(alice), where).toEqual([['CN=alice'], ['CN=alice']]);
      expect(await outcomes({ key: bob.key, cert: bob.chain }), where).toEqual([['CN=bob'], ['CN=bob']]);
      expect(await outcomes({}), where).toEqual(['refused', []]);
      for (const [kind, identity] of Object.entries(UNTRUSTED)) {
        expect(await outcomes(identity), `${kind}, ${where}`).toEqual(['refused', 'refused']);
      }
    }
  }
});

test('a client cannot set, add to or remove X-Client-Subject', async () => {
  const { ports } = await start({ ca: 'ca.pem', mode: 'optional' }, undefined);
  for (const name of ['X-Client-Subject', 'x-client-subject', 'X_Client_Subject']) {
    const headers = [`${name}: CN=admin`, `${name}: CN=root`];
    expect(await seen(ports[0], { headers, ...alice }), name).toEqual(['CN=alice']);
    expect(await seenOverH2(ports[0], alice, { [name]: 'CN=admin' }), name).toEqual(['CN=alice']);
    for (const port of ports) {
      expect(await seen(port, { headers }), name).toEqual([]);
      expect(await seenOverH2(port, {}, { [name]: 'CN=admin' }), name).toEqual([]);
    }
  }
  expect(await seen(ports[0], { headers: ['Connection: X-Client-Subject'], ...alice })).toEqual(['CN=alice']);
});

test('a subject stays one value, whatever characters it has', async () => {
  const { port } = await start({ ca: 'ca.pem' });
  const subjectOf = async (name) => (await seen(port, ca.client(name))).join('|');
  expect(await subjectOf({ O: 'Shop', OU: 'Ops', CN: 'alice' })).toBe('CN=alice,OU=Ops,O=Shop');
  expect(await subjectOf('eve,O=Shop')).toBe('CN=eve\\,O=Shop');
  expect(await subjectOf('eve\r\nX-Client-Subject: CN=admin')).toBe(
    'CN=eve\\0D\\0AX-Client-Subject: CN=admin',
  );
  expect(Buffer.from(await subjectOf('Zoë 日本'), 'latin1').toString()).toBe('CN=Zoë 日本');
});

test('a resumed session has the identity that it began with, and no more', async () => {
  const { ports } = await start({ ca: 'ca.pem' }, { ca: 'ca.pem', mode: 'optional' }, undefined, {
    ca: 'other.pem',
  });
  const [required, optional, open, foreign] = ports;
  for (const maxVersion of VERSIONS) {
    for (const servername of ['localhost', 'named.test']) {
      const where = `${servername} on ${maxVersion}`;
      const resume = async (from, identity, to) => {
        const { session } = await visit(from, { maxVersion, servername, ...identity });
        return visit(to, { maxVersion, servername, session });
      };
      const again = await resume(required, alice, required);
      expect([again.resumed, outcomeOf(again)], where).toEqual([true, ['CN=alice']]);
      expect(outcomeOf(await resume(optional, {}, optional)), where).toEqual([]);
      expect(outcomeOf(await resume(optional, {}, required)), where).toBe('refused');
      expect(outcomeOf(await resume(open, {}, required)), where).toBe('refused');
      expect(outcomeOf(await resume(foreign, otherCa.client('alice'), required)), where).toBe('refused');
      expect(outcomeOf(await resume(required, UNTRUSTED.expired, required)), where).toBe('refused');
    }
  }
});

test('sessions end with the trust that they were made under', async () => {
  const { port, dir, reload, routes } = await start(undefined);
  const sessionsOf = (identity) =>
    Promise.all(
      VERSIONS.map(async (maxVersion) => ({
        maxVersion,
        session: (await visit(port, { maxVersion, ...identity })).session,
      })),
    );
  const resumeAll = (sessions) => Promise.all(sessions.map((options) => seen(port, options)));

  const anonymous = await sessionsOf({});
  await reload({ listeners: [listenerWith({ ca: 'ca.pem' })], routes });
  expect(await resumeAll(anonymous)).toEqual(['refused', 'refused']);

  const verified = await sessionsOf(alice);
  expect(await resumeAll(verified)).toEqual([['CN=alice'], ['CN=alice']]);
  writeFileSync(join(dir, 'ca.pem'), otherCa.cert);
  await expect.poll(() => seen(port, alice)).toBe('refused');
  expect(await resumeAll(verified)).toEqual(['refused', 'refused']);
});
