import { sensitiveHeaders } from 'node:http2';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { holds } from '../../support/properties.js';
import { GET, OK, pairsOf, POST } from './frames.js';
import { fieldLists, lowerCased, tableSizes } from './hpack/fields.js';
import { bytesOf, MAX_STREAMS, Model, steps } from './model.js';
import { Nghttp2 } from './nghttp2.js';
import { connected, Endpoint, greeting, ROLES } from './rig.js';

/**
 * Where we refuse a frame on purpose that nghttp2 ignores. Only whether a frame is refused is compared: RFC 9113 section
 * 5.4.1 lets any stream error end the connection, and nghttp2 does so for more of them with each release.
 */
const STRICTER = {
  // Section 5.1 lets an endpoint treat these as STREAM_CLOSED, or discard them.
  'DATA or HEADERS on a closed stream': ({ state }) => state === 'closed',
  // Section 8.1: a response begins with HEADERS.
  'empty DATA before the head': ({ state, kind, length }) =>
    state === 'head' && kind === 'data' && length === 0,
};

async function comparing(role, script) {
  const peer = new Nghttp2(role, role === 'server' ? { maxConcurrentStreams: MAX_STREAMS } : {});
  const [endpoint, model] = [connected(role, { maxStreams: MAX_STREAMS }), new Model(role)];
  await peer.exchange();
  await peer.exchange(greeting(role));
  try {
    for (let step of [{ ...script[0], kind: 'open' }, ...script]) {
      if (step.kind === 'finish' || step.kind === 'cancel') continue;
      if (step.kind === 'open' && role === 'client') {
        model.add();
        endpoint.request(POST, false);
        peer.request();
        await peer.exchange();
        continue;
      }
      const id = step.kind === 'open' ? model.nextId : model.idFor(step.pick);
      if (step.kind === 'open') step = { ...step, kind: 'head' };
      // The first refusal ends a run, so most faults are left out.
      if (step.pick % 3 !== 2 && model.copy().receive(step, id) !== 'fine') continue;
      const situation = { role, ...step, state: model.stateOf(id), id };
      const bytes = bytesOf(role, step, id);
      model.receive(step, id);
      const [weAccept, theyAccept] = [endpoint.judge(bytes) === 'fine', await peer.accepts(bytes)];
      if (weAccept || !Object.values(STRICTER).some((applies) => applies(situation)))
        expect(weAccept, JSON.stringify(situation)).toBe(theyAccept);
      if (!weAccept || !theyAccept) return;
    }
  } finally {
    peer.close();
  }
}

/** Passes bytes both ways until neither has more, and gives our events. */
async function converse(endpoint, peer) {
  const events = [];
  for (let isBusy = true; isBusy;) {
    const output = endpoint.output();
    const input = await peer.exchange(output);
    for (const event of endpoint.receive(input).events()) {
      events.push(event);
      if (event.kind === 'data') endpoint.release(event.id, event.chunk.length);
    }
    isBusy = output.length + input.length > 0;
  }
  return events;
}

/** Sends a head each way, and gives each as it was received. Neither direction ends. */
async function swapHeads(role, endpoint, peer, fields, object) {
  let id, stream, events;
  if (role === 'client') {
    id = endpoint.request([...GET.with(1, 'POST'), ...fields], false);
    await converse(endpoint, peer);
    (stream = peer.streams.get(id)).respond(object);
    events = await converse(endpoint, peer);
  } else {
    stream = peer.request({ ':method': 'POST', ...object });
    events = await converse(endpoint, peer);
    endpoint.respond((id = stream.id), [...OK, ...fields], false);
    await converse(endpoint, peer);
  }
  return { id, stream, ours: events.find(({ head }) => head).head, theirs: peer.heads.at(-1) };
}

const regular = (fields) => pairsOf(fields).filter(([name]) => name[0] !== ':' && name !== 'date');

describe.each(ROLES)('as a %s', (role) => {
  const otherRole = ROLES.find((each) => each !== role);

  test('we refuse the frames that nghttp2 refuses, and only the named ones besides', async () => {
    await holds(
      fc.asyncProperty(steps, (script) => comparing(role, script)),
      100,
    );
  });

  test('our HPACK and that of nghttp2 read each other, while it changes the size of its table', async () => {
    const everyByte = [
      'x-all',
      `0${String.fromCharCode(...Array(256).keys()).replace(/[^\t -~\x80-\xff]/g, '')}`
        .replace(/./gs, '$&eeeeeee')
        .slice(0, 1900),
    ];
    const property = async (rounds) => {
      const [endpoint, peer] = [new Endpoint(role), new Nghttp2(otherRole)];
      await converse(endpoint, peer);
      for (const [sizes, fields] of [[[], everyByte], ...rounds]) {
        for (const headerTableSize of sizes) peer.session.settings({ headerTableSize });
        await converse(endpoint, peer);
        const pairs = regular(lowerCased(fields));
        const object = { ...Object.fromEntries(pairs), 'x-own': 'b', [sensitiveHeaders]: ['x-own'] };
        const { ours, theirs } = await swapHeads(role, endpoint, peer, [...fields, 'x-token', 'a'], object);
        expect(regular(theirs.fields)).toEqual([...pairs, ['x-token', 'a']]);
        expect(regular(ours.fields)).toEqual(Object.entries(object));
        expect(theirs.neverIndexed).toContain('x-token');
        expect(ours.neverIndexed).toContain('x-own');
      }
      peer.close();
    };
    await holds(fc.asyncProperty(fc.array(fc.tuple(tableSizes, fieldLists), { maxLength: 5 }), property), 15);
  });

  test('heads of several frames, and bodies of many windows, pass both ways', async () => {
    const [endpoint, peer] = [new Endpoint(role), new Nghttp2(otherRole)];
    await converse(endpoint, peer);
    const large = ['x-large', '~'.repeat(40_000)];
    const { id, stream, ours, theirs } = await swapHeads(
      role,
      endpoint,
      peer,
      large,
      Object.fromEntries([large]),
    );
    expect([regular(ours.fields), regular(theirs.fields)]).toEqual([[large], [large]]);

    const [body, chunks] = [Buffer.alloc(500_000, 'a prime'), []];
    stream.on('data', (chunk) => chunks.push(chunk)).end(body);
    endpoint.send(id, body);
    endpoint.end(id);
    const events = await converse(endpoint, peer);
    peer.close();
    expect(Buffer.concat(chunks).equals(body)).toBe(true);
    expect(Buffer.concat(events.flatMap(({ chunk }) => chunk ?? [])).equals(body)).toBe(true);
    expect(events.at(-1)).toEqual({ kind: 'closed', id });
  });
});
