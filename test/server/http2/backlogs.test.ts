// As many streams as one connection may have, all stuck. Each case has a new worker, so that its peak is its own.
import { expect, test } from 'vitest';
import { expectContained, startGuarded } from '../../support/guards.js';
import { data, head, initialWindow, odd, post, rawSession, Type } from '../../support/http2.js';

const IDS = odd(256);
const WINDOW_BYTES = 256 << 10;

test('256 answers of `respond` that wait for a window share its body', async () => {
  const daemon = await startGuarded({ routes: [{ path: '/mib', respond: { body: 'x'.repeat(1 << 20) } }] });
  await expectContained(daemon, {}, async () => {
    const client = rawSession(daemon, initialWindow(0), ...IDS.map((id) => head(id, '/mib')));
    await client.until(() => client.frames.filter(({ type }) => type === Type.HEADERS).length === IDS.length);
  });
});

test('256 uploads that fill their windows cost a small multiple of those, garbage included', async () => {
  const daemon = await startGuarded();
  const fillWindows = async () => {
    const client = rawSession(daemon, ...IDS.map((id) => post(id, '/h2c/held')));
    const chunk = Buffer.alloc(16_384);
    for (let bytes = 0; bytes < WINDOW_BYTES; bytes += chunk.length) {
      client.send(...IDS.map((id) => data(id, chunk)));
      await client.roundTrip();
    }
    expect(client.frames.filter(({ type }) => type === Type.RST_STREAM)).toEqual([]);
  };
  await expectContained(daemon, {}, fillWindows, (4 * IDS.length * WINDOW_BYTES) >> 20);
});
