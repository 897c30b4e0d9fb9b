import { Duplex, Readable } from 'node:stream';
import { connect } from 'node:tls';
import fc from 'fast-check';
import { calculateJa3, calculateJa4, readTlsClientHello } from 'read-tls-client-hello';
import { expect, test } from 'vitest';
import { HartapError } from '../../../src/core/errors.js';
import { parseClientHello } from '../../../src/wire/tls/client-hello.js';
import { ja3, ja4 } from '../../../src/wire/tls/fingerprints.js';
import { cuts, holds, split } from '../../support/properties.js';

const helloOf = (options) =>
  new Promise((write) => connect({ socket: new Duplex({ read() {}, write }), ...options }));
const FULL = { servername: 'site.test', ALPNProtocols: ['h2', 'http/1.1'] };

test.each([[FULL], [{}], [{ maxVersion: 'TLSv1.2', ALPNProtocols: ['http/1.1'] }]])(
  'JA3 and JA4 agree with read-tls-client-hello for %j',
  async (options) => {
    const bytes = await helloOf(options);
    const theirs = await readTlsClientHello(Readable.from([bytes], { objectMode: false }));
    const hello = parseClientHello(bytes);
    expect([ja3(hello), ja4(hello)]).toEqual([calculateJa3(theirs), calculateJa4(theirs)]);
    expect([hello.sni, hello.alpn]).toEqual([options.servername, options.ALPNProtocols ?? []]);
  },
);

test('GREASE changes no fingerprint', async () => {
  const hello = parseClientHello(await helloOf(FULL));
  const greased = { ...hello };
  for (const list of ['versions', 'ciphers', 'extensions', 'groups'])
    greased[list] = [0xcaca, ...hello[list]];
  expect([ja3(greased), ja4(greased)]).toEqual([ja3(hello), ja4(hello)]);
});

test('a hello spread over records reads the same, and not before its last byte', async () => {
  const bytes = await helloOf(FULL);
  holds(
    fc.property(cuts, fc.nat(), (places, cut) => {
      const records = split(bytes.subarray(5), places).flatMap((part) => [
        Buffer.from([0x16, 3, 1, part.length >> 8, part.length & 0xff]),
        part,
      ]);
      const spread = Buffer.concat(records);
      expect(parseClientHello(spread)).toEqual(parseClientHello(bytes));
      expect(parseClientHello(spread.subarray(0, cut % spread.length))).toBeUndefined();
    }),
  );
});

test('a damaged hello gives fingerprints, "need more" or a typed error', async () => {
  const original = await helloOf(FULL);
  holds(
    fc.property(fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }), (edits) => {
      const bytes = Buffer.from(original);
      for (const [at, byte] of edits) bytes[at % bytes.length] = byte;
      let outcome;
      try {
        const hello = parseClientHello(bytes);
        outcome = hello === undefined || /^\w{32} t\w{9}_\w{12}_\w{12}$/.test(`${ja3(hello)} ${ja4(hello)}`);
      } catch (error) {
        outcome = error instanceof HartapError;
      }
      expect(outcome).toBe(true);
    }),
    2000,
  );
});
