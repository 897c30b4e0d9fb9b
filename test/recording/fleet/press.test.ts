import fc from 'fast-check';
import { expect, test } from 'vitest';
import { newId } from '../../../src/bucket/layout.js';
import { isCoolingDown, nextPress, parsePress } from '../../../src/recording/fleet/press.js';
import { holds } from '../../support/properties.js';

const NOW = Date.UTC(2027, 2, 1);
const STARTS = {
  stop: undefined,
  start: { recording: newId(NOW), filter: { paths: ['/a'] } },
  trigger: { recording: newId(NOW), stopsAt: NOW, trigger: { rule: 'r', why: 'w', requestId: 'i' } },
};
const pressOf = (kind, now = NOW, last = undefined) => nextPress(last, now, STARTS[kind]);

test('presses follow each other whatever their clocks say, and the last tells of the last stop and trigger', () => {
  const step = fc.tuple(fc.constantFrom(...Object.keys(STARTS)), fc.integer({ min: -5000, max: 5000 }));
  holds(
    fc.property(fc.array(step, { maxLength: 12 }), (steps) => {
      const latest = {};
      let last;
      for (const [kind, skewMs] of steps) {
        const press = pressOf(kind, NOW + skewMs, last);
        expect(press.at).toBeGreaterThan(last?.at ?? 0);
        latest[kind] = { id: press.id, at: press.at };
        last = parsePress(JSON.stringify(press), NOW);
        expect(last).toEqual({ ...press, stop: latest.stop, triggeredAt: latest.trigger?.at });
      }
    }),
  );
});

test('whatever a field of the button holds, the press is refused or has only fields that can be used', () => {
  const place = fc.constantFrom('id', 'at', 'stop', 'triggeredAt', 'start.recording', 'start.stopsAt');
  holds(
    fc.property(place, fc.jsonValue(), (path, value) => {
      const press = structuredClone(pressOf('trigger'));
      const [outer, inner] = path.split('.');
      Object.assign(inner ? press[outer] : press, { [inner ?? outer]: value });
      const { id, at, start } = parsePress(JSON.stringify(press), NOW) ?? pressOf('trigger');
      expect(`${id}/${start.recording}`).toMatch(/^[\w.-]+\/[\w.-]+$/);
      expect([at, start.stopsAt].map((time) => new Date(time).getTime() >= 0)).toEqual([true, true]);
    }),
  );
});

test('a trigger from a clock that was far ahead starts no cooldown', () => {
  const coolsAt = (now) => isCoolingDown(parsePress(JSON.stringify(pressOf('trigger')), now), 300_000, now);
  expect([NOW - 86_400_000, NOW - 1000, NOW + 299_999, NOW + 300_000].map(coolsAt)).toEqual([
    false,
    true,
    true,
    false,
  ]);
});
