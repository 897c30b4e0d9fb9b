import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { splitFrames, TYPE } from '../../../support/portable/http2-frames.js';
import { holds } from '../../../support/properties.js';
import { CANCEL, data, GET, headers, MAX_WINDOW, ofType, OK, padded, POST, reset } from '../frames.js';
import { SETTING, settings, windowUpdate, zeros } from '../frames.js';
import { connected } from '../rig.js';

const [KIB, MIB] = [1024, 1024 * 1024];
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const sentOn = (frames, id) => sum(ofType(frames, TYPE.DATA, id).map(({ payload }) => payload.length));
const grantedTo = (frames, id) =>
  sum(ofType(frames, TYPE.WINDOW_UPDATE, id).map(({ payload }) => payload.readUInt32BE(0)));

describe('sending', () => {
  function answering(count, windowBytes = MAX_WINDOW) {
    const ids = Array.from({ length: count }, (_, i) => 2 * i + 1);
    const server = connected('server', {}, { [SETTING.WINDOW]: windowBytes });
    server.receive(...ids.map((id) => headers(id, GET, true))).events();
    for (const id of ids) server.respond(id, OK, false);
    server.output();
    return { server, ids };
  }

  test('streams that wait take turns, a frame each, however the window opens', () => {
    const large = zeros(2 * MIB);
    const increments = fc.array(fc.integer({ min: 1, max: 200_000 }), { minLength: 1, maxLength: 8 });
    holds(
      fc.property(fc.integer({ min: 2, max: 6 }), increments, (count, grants) => {
        const { server, ids } = answering(count);
        for (const id of ids) server.send(id, large);
        const frames = grants.flatMap((bytes) => server.receive(windowUpdate(0, bytes)).frames());
        const turns = frames.map(({ streamId }) => streamId);
        expect(turns).toEqual(turns.map((_, i) => ids[i % count]));
        expect(sentOn(frames)).toBe(65_535 + sum(grants));
      }),
      50,
    );
  });

  test('a small answer waits for one frame of a large one', () => {
    const { server } = answering(2);
    server.receive(windowUpdate(0, 8 * MIB)).send(1, zeros(4 * MIB));
    expect(server.batch().length).toBeLessThan(300 * KIB);
    server.send(3, zeros(10));
    expect(splitFrames(server.batch()).frames.findIndex(({ streamId }) => streamId === 3)).toBe(1);
  });

  test('a stream whose window is shut holds up no neighbour, and its writer is told to wait', () => {
    const { server } = answering(2, 0);
    expect(server.send(1, zeros(MIB))).toBe(false);
    server.send(3, zeros(100));
    const frames = server.receive(windowUpdate(3, 100)).frames();
    expect([sentOn(frames, 1), sentOn(frames, 3)]).toEqual([0, 100]);
    expect(server.events()).toEqual([{ kind: 'drained', id: 3 }]);
  });

  test('a window that SETTINGS made negative must be paid off first', () => {
    const { server } = answering(1, 100);
    server.send(1, zeros(500));
    const steps = [
      zeros(0),
      settings({ [SETTING.WINDOW]: 40 }),
      windowUpdate(1, 60),
      windowUpdate(1, 5),
      settings({ [SETTING.WINDOW]: 47 }),
    ];
    expect(steps.map((bytes) => sentOn(server.receive(bytes).frames()))).toEqual([100, 0, 0, 5, 7]);
  });

  test.each([
    ['reset', 0],
    ['resetAfterData', 100],
  ])('%s lets %i waiting bytes out, and does not end the body', (method, bytes) => {
    const { server } = answering(1, 0);
    server.send(1, zeros(100));
    server.end(1);
    server[method](1, CANCEL);
    expect(server.receive(windowUpdate(1, 100)).output()).toEqual(
      Buffer.concat([bytes ? data(1, bytes) : zeros(0), reset(1)]),
    );
  });
});

describe('receiving', () => {
  const INITIAL = 64 * KIB;
  const fullFrames = new Map();

  /** A client that sends all that it may. */
  function uploading(server, id) {
    server.receive(headers(id, POST)).events();
    if (!fullFrames.has(id)) fullFrames.set(id, data(id, 16 * KIB));
    const upload = {
      openBytes: INITIAL,
      heldBytes: 0,
      /** The reader takes each frame as it comes, unless it is `stalled`. */
      roundTrip(stalled = false) {
        while (upload.openBytes > 0) {
          const bytes = Math.min(upload.openBytes, 16 * KIB);
          server.receive(bytes === 16 * KIB ? fullFrames.get(id) : data(id, bytes)).events();
          upload.openBytes -= bytes;
          if (stalled) upload.heldBytes += bytes;
          else server.release(id, bytes);
        }
        return (upload.openBytes = grantedTo(server.frames(), id));
      },
      release(bytes) {
        server.release(id, bytes);
        upload.heldBytes -= bytes;
        upload.openBytes += grantedTo(server.frames(), id);
      },
    };
    return upload;
  }

  const newServer = () => connected('server', { windowBytes: INITIAL });
  const grown = (upload) => Math.max(...Array.from({ length: 6 }, () => upload.roundTrip()));

  test('windows grow to 8 MiB out of a reserve of 16, which a stream returns only as its data is released', () => {
    const server = newServer();
    const uploads = [1, 3, 5].map((id) => uploading(server, id));
    const sizes = uploads.map(grown);
    expect(sizes[0]).toBeGreaterThanOrEqual(6 * MIB);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(8 * MIB);
    expect(sum(sizes)).toBeLessThanOrEqual(16 * MIB + 3 * INITIAL);

    uploads[0].roundTrip(true);
    server.receive(reset(1));
    const late = uploading(server, 7);
    expect(grown(late)).toBeLessThanOrEqual(2 * MIB + INITIAL);
    uploads[0].release(uploads[0].heldBytes);
    expect(grown(late)).toBeGreaterThanOrEqual(4 * MIB);
  });

  test('the window of a slow reader shrinks to where it began', () => {
    const upload = uploading(newServer(), 1);
    expect(upload.roundTrip()).toBeGreaterThan(2 * INITIAL);
    for (let i = 0; i < 300; i++) {
      upload.roundTrip(true);
      upload.release(8 * KIB);
    }
    expect(upload.heldBytes + upload.openBytes).toBeLessThanOrEqual(INITIAL);
    expect(upload.heldBytes + upload.openBytes).toBeGreaterThanOrEqual(0.75 * INITIAL);
  });

  test.each([
    ['nobody reads', []],
    ['was reset', [reset(1)]],
  ])("data on a stream that %s returns to the connection's window alone", (_, before) => {
    const server = connected('server', { windowBytes: 8 * MIB }).receive(headers(1, POST), ...before);
    const frames = server.receive(...Array(512).fill(data(1, 16 * KIB))).frames();
    expect(grantedTo(frames, 0)).toBeGreaterThan(4 * MIB);
    expect(grantedTo(frames, 0)).toBeLessThanOrEqual(8 * MIB);
    expect(grantedTo(frames, 1)).toBe(0);
  });

  test('padding returns to the window by itself', () => {
    const server = connected('server', { windowBytes: 1000 }).receive(headers(1, POST));
    expect(grantedTo(server.receive(padded(1, 1, 255)).frames(), 1)).toBeGreaterThanOrEqual(256);
  });
});
