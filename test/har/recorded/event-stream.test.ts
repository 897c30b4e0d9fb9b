import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventsOf } from '../../../src/har/recorded/event-stream.js';
import { holds } from '../../support/properties.js';

const event = (data, more) => ({ type: '', id: undefined, data, isCut: false, ...more });

test.for([
  ['', []],
  ['\n\n\n', []],
  ['\ufeffdata: a\ndata:  b\n\n', [event('a\n b')]],
  ['data\n\ndata\ndata\n\n', [event(''), event('\n')]],
  ['event: add\rid: 7\r\ndata:a:b\r\r', [event('a:b', { type: 'add', id: '7' })]],
  ['id: a\0\nData: no\ndata: 1\n\nid\n\n', [event('1'), event('', { id: '' })]],
  [': ping\n:pong\n\n: aside\ndata: 1\n\n', [event('ping\npong', { type: 'comment' }), event('1')]],
  ['retry: 100\n\n', []],
  ['data: 1\n\ndata: 2\r\n', [event('1'), event('2', { isCut: true })]],
  ['da', [event('', { isCut: true })]],
])('the stream %j', ([text, events]) => {
  expect(eventsOf(text)).toEqual(events);
});

test('events come back as they were written, and a cut leaves those before it', () => {
  const events = fc.array(
    fc.record({ type: fc.string(), id: fc.string(), lines: fc.array(fc.string(), { minLength: 1 }) }),
  );
  holds(
    fc.property(events, fc.constantFrom('\n', '\r', '\r\n'), fc.nat(), (sent, end, cut) => {
      const text = sent
        .flatMap(({ type, id, lines }) => [
          `event: ${type}`,
          `id: ${id}`,
          ...lines.map((each) => `data: ${each}`),
          '',
        ])
        .map((line) => line + end)
        .join('');
      const expected = sent.map(({ type, id, lines }) => event(lines.join('\n'), { type, id }));
      expect(eventsOf(text)).toEqual(expected);
      const whole = eventsOf(text.slice(0, cut % (text.length + 1))).filter(({ isCut }) => !isCut);
      expect(whole).toEqual(expected.slice(0, whole.length));
    }),
    100,
  );
});
