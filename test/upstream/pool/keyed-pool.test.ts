import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Deadlines } from '../../../src/core/deadlines.js';
import { KeyedPool } from '../../../src/upstream/pool/keyed-pool.js';
import { NoPool } from '../../../src/upstream/pool/no-pool.js';
import { holds } from '../../support/properties.js';

const DEFAULTS = {
  maxConnections: Infinity,
  maxIdle: 256,
  maxWaiting: 1024,
  waitTimeoutMs: 60_000,
  idleTimeoutMs: 60_000,
  order: 'lifo',
};
const settle = () => new Promise(setImmediate);

/** A pool over connections that carry `streams` requests each. */
function setUp(settings, streams = 1) {
  const pool =
    settings === 'off' ? new NoPool() : new KeyedPool({ ...DEFAULTS, ...settings }, new Deadlines());
  const connections = [];
  const connect = (key) => {
    const connection = {
      key,
      running: 0,
      retired: false,
      get closed() {
        return this.retired && this.running === 0;
      },
      get ready() {
        return !this.retired && this.running < streams;
      },
      get idle() {
        return this.running === 0 && !this.closed;
      },
      close() {
        this.retired = true;
        pool.update(this);
      },
    };
    return connections[connections.push(connection) - 1];
  };
  const claim = (key = 'k', more = {}) => {
    const made = {
      key,
      multiplexed: streams > 1,
      fresh: false,
      dial: async () => connect(key),
      grant(connection) {
        if (!connection.ready || connection.key !== key || made.connection) throw new Error('a wrong grant');
        (made.connection = connection).running++;
      },
      deny: (error) => (made.error = error),
      finish() {
        made.connection.running--;
        pool.update(made.connection);
      },
      ...more,
    };
    pool.acquire(made);
    return made;
  };
  return { pool, connections, claim };
}

test.each([
  ['lifo', 1],
  ['fifo', 0],
])('%s decides among idle connections, and among waiters', async (order, first) => {
  const { claim } = setUp({ order, maxConnections: 2 });
  const running = [claim(), claim()];
  await settle();
  running.forEach((each) => each.finish());
  const next = claim();
  expect(next.connection).toBe(running[first].connection);
  claim();
  const waiters = [claim(), claim()];
  next.finish();
  expect(waiters.map((each) => Boolean(each.connection))).toEqual([first === 0, first === 1]);
});

test('a connection that is closed, not ready, of another key, or not fresh enough is not chosen', async () => {
  const { claim, connections } = setUp({});
  const [closed, , stale] = [claim(), claim(), claim('stale')];
  await settle();
  closed.finish();
  stale.finish();
  closed.connection.retired = true;
  const later = [claim(), claim('stale', { fresh: true })];
  await settle();
  expect(later.map((each) => connections.indexOf(each.connection))).toEqual([3, 4]);
});

test('the queue is bounded in length and time, and a waiter that left gives up its place', async () => {
  const { pool, claim } = setUp({ maxConnections: 1, maxWaiting: 1, waitTimeoutMs: 1 });
  const [, left, refused] = [claim(), claim(), claim()];
  expect(refused.error.code).toBe('QUEUE_FULL');
  pool.cancel(left);
  const patient = claim();
  await expect.poll(() => patient.error?.code).toBe('QUEUE_TIMEOUT');
  expect([left.error, left.connection, pool.waiting]).toEqual([undefined, undefined, 0]);
});

test('idle connections are bounded in number and time', async () => {
  const { pool, claim, connections } = setUp({ maxIdle: 1, idleTimeoutMs: 1 });
  const claims = [claim(), claim()];
  await settle();
  claims.forEach((each) => each.finish());
  expect(connections.map((each) => each.closed)).toEqual([false, true]);
  await expect.poll(() => [connections[0].closed, pool.idle]).toEqual([true, 0]);
});

test('a cold burst shares one dial for as many as a session carries, and one failure', async () => {
  const { claim, connections } = setUp({}, 10);
  Array.from({ length: 25 }, () => claim());
  const failing = [claim('x', { dial: () => Promise.reject(new Error('refused')) }), claim('x')];
  await settle();
  expect(connections.map((each) => each.running)).toEqual([10, 10, 5]);
  expect(failing.map((each) => each.error.message)).toEqual(['refused', 'refused']);
});

test('without a pool each connection is used once', async () => {
  const { pool, claim, connections } = setUp('off', 10);
  const claims = [claim(), claim(), claim()];
  pool.cancel(claims[2]);
  await settle();
  claims[0].finish();
  expect(connections.map((each) => each.closed)).toEqual([true, false, true]);
});

test('in any order of events the limit holds, and every claim is served in the end', async () => {
  const step = fc.tuple(fc.constantFrom('claim', 'claim', 'finish', 'cancel', 'close', 'settle'), fc.nat(20));
  const property = async (steps, maxConnections, streams, order) => {
    const { pool, claim, connections } = setUp({ maxConnections, order, maxIdle: 1 }, streams);
    const open = new Set();
    const finish = (each) => open.delete(each) && each.finish();
    for (const [what, n] of steps) {
      const chosen = [...open][n % open.size];
      if (what === 'claim') open.add(claim(`key ${n % 3}`));
      else if (what === 'finish' && chosen?.connection) finish(chosen);
      else if (what === 'cancel' && chosen && !chosen.connection) pool.cancel(open.delete(chosen) && chosen);
      else if (what === 'close') connections[n % connections.length]?.close();
      else await settle();
      expect(connections.filter((each) => !each.closed).length).toBeLessThanOrEqual(maxConnections);
    }
    for (let round = 0; round <= steps.length && open.size > 0; round++) {
      await settle();
      for (const each of open) if (each.connection) finish(each);
      for (const each of open) if (each.error) open.delete(each);
    }
    await settle();
    expect([open.size, pool.waiting]).toEqual([0, 0]);
    expect(pool.idle).toBe(connections.filter((each) => each.idle).length);
    pool.close();
    expect(connections.every((each) => each.closed)).toBe(true);
  };
  const steps = fc.array(step, { maxLength: 60, size: 'max' });
  await holds(
    fc.asyncProperty(
      steps,
      fc.integer({ min: 1, max: 3 }),
      fc.constantFrom(1, 3),
      fc.constantFrom('lifo', 'fifo'),
      property,
    ),
  );
});
