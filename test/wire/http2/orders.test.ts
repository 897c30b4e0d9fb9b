import fc from 'fast-check';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { splitFrames } from '../../support/portable/http2-frames.js';
import { cuts, holds, split } from '../../support/properties.js';
import { CANCEL, OK, POST } from './frames.js';
import { bytesOf, checkOrder, MAX_STREAMS, Model, steps } from './model.js';
import { connected, Endpoint, greeting, ROLES } from './rig.js';

beforeAll(() => {
  vi.useFakeTimers({ toFake: ['performance'] });
  return () => vi.useRealTimers();
});

const wordsOf = ({ kind, id, cut }) =>
  kind === 'closed' ? `closed ${id} ${cut?.cause ?? 'whole'}` : id ? `${kind} ${id}` : kind;

describe.each(ROLES)('a %s', (role) => {
  test('judges frames in any order as the model does', () => {
    const property = (script) => {
      const [endpoint, model] = [connected(role, { maxStreams: MAX_STREAMS }), new Model(role)];
      for (let step of [{ ...script[0], kind: 'open' }, ...script]) {
        const id = step.kind === 'open' ? model.nextId : model.idFor(step.pick);
        if (step.kind === 'open' && role === 'server') step = { ...step, kind: 'head' };
        let verdict = 'fine';
        if (step.kind === 'open') {
          model.add();
          expect(endpoint.request(POST, false)).toBe(id);
        } else if (step.kind !== 'finish' && step.kind !== 'cancel') {
          verdict = model.receive(step, id);
          endpoint.receive(bytesOf(role, step, id));
        } else if (!model.open.has(id)) continue;
        else if (step.kind === 'cancel') {
          verdict = model.cancel(id);
          endpoint.reset(id, CANCEL);
        } else {
          model.finish(id);
          if (role === 'server') endpoint.respond(id, OK, true);
          else endpoint.end(id);
        }
        const events = endpoint.events().filter(({ kind }) => kind !== 'settings' && kind !== 'refused');
        expect([endpoint.judge(), events.map(wordsOf), endpoint.openStreams()]).toEqual([
          verdict,
          model.events.splice(0),
          model.open.size,
        ]);
        if (verdict.startsWith('connection')) return;
      }
    };
    holds(fc.property(steps, property), 400);
  });

  /** The peer's part of a script, with some bytes overwritten. A client has opened three streams. */
  const inputs = fc
    .tuple(steps, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }))
    .map(([script, damage]) => {
      const model = new Model(role);
      if (role === 'client') for (let i = 0; i < 3; i++) model.add();
      const parts = [{ ...script[0], kind: 'open' }, ...script].flatMap((step) => {
        if (step.kind === 'finish' || step.kind === 'cancel') return [];
        const id = step.kind === 'open' && role === 'server' ? model.nextId : model.idFor(step.pick);
        if (step.kind === 'open') step = { ...step, kind: 'head' };
        model.receive(step, id);
        return bytesOf(role, step, id);
      });
      const bytes = Buffer.concat([greeting(role), ...parts]);
      for (const [at, byte] of damage) bytes[bytes.length - 1 - (at % bytes.length)] = byte;
      return bytes;
    });

  function outcomeOf(parts) {
    const endpoint = new Endpoint(role, { maxStreams: MAX_STREAMS, windowBytes: 64 });
    if (role === 'client') for (let i = 0; i < 3; i++) endpoint.request(POST, i === 1);
    endpoint.output();
    const [events, batches] = [[], []];
    for (const part of parts) {
      batches.push(endpoint.receive(part).output());
      events.push(...endpoint.events());
    }
    const unfinishedHead = endpoint.unfinishedHead();
    endpoint.lose();
    return { events: [...events, ...endpoint.events()], output: Buffer.concat(batches), unfinishedHead };
  }

  test('gives the same events and output at any split, also of damaged input', () => {
    const places = fc.oneof({ arbitrary: cuts, weight: 7 }, fc.constant('every byte'));
    holds(
      fc.property(inputs, places, (bytes, at) => {
        const parts = split(bytes, at === 'every byte' ? [...bytes.keys()] : at);
        expect(outcomeOf(parts)).toEqual(outcomeOf([bytes]));
      }),
      150,
    );
  });

  test('keeps its events in order and its frames whole, whatever it receives', () => {
    holds(
      fc.property(inputs, (bytes) => {
        const { events, output } = outcomeOf([bytes]);
        checkOrder(events);
        expect([events.at(-1).kind, splitFrames(output).rest.length]).toEqual(['over', 0]);
      }),
    );
  });
});
