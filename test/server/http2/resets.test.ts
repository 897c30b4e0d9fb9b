// The period in which a connection's resets are counted.
import { expect, onTestFinished, test, vi } from 'vitest';
import { cancel, Code, head, rawSession } from '../../support/http2.js';
import { proxyTo, startOrigin } from '../../support/origins.js';

test('begins with its first reset, also in a process that has just started', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  vi.advanceTimersByTime(9900);
  const origin = await startOrigin('http', () => {});
  const { port } = await proxyTo(origin, { limits: { http2_resets: 2 } });
  const client = rawSession({ port }, head(1, '/'), cancel(1), head(3, '/'), cancel(3));
  await client.roundTrip();
  expect(client.goaways()).toEqual([]);

  vi.advanceTimersByTime(200);
  client.send(head(5, '/'), cancel(5));
  await expect.poll(client.goaways).toEqual([[5, Code.ENHANCE_YOUR_CALM]]);
});
