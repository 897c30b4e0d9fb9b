import { expect, test, vi } from 'vitest';
import {
  errorFields,
  errorLine,
  errorReport,
  findCause,
  HartapError,
  required,
  toError,
} from '../../src/core/errors.js';

const refused = () => Object.assign(new Error('connect refused'), { code: 'ECONNREFUSED' });

test('context may be bare, named or lazy, and a lazy one runs once, when it is rendered', () => {
  const lazy = vi.fn(() => ({ size: 3 }));
  const error = new HartapError('UPSTREAM_REFUSED', 'cannot connect', refused()).with(
    'dialling',
    { target: 'a' },
    lazy,
  );
  expect(lazy).not.toHaveBeenCalled();
  errorLine(error);
  expect(errorFields(error)).toEqual({
    code: 'UPSTREAM_REFUSED',
    message: 'cannot connect',
    cause: 'connect refused',
    context: ['dialling'],
    target: 'a',
    size: 3,
  });
  expect(lazy).toHaveBeenCalledOnce();
});

test('one line stays one line, whatever the traffic put in it', () => {
  const error = new HartapError('BAD_REQUEST', 'bad "target"').with({ 'a key': 'x\ny\x1b[2J\x9b' });
  expect(errorLine(error)).toBe('code=BAD_REQUEST message="bad \\"target\\"" a_key="x\\ny\\u001b[2J\\u009b"');
});

test('the full report has each cause, with its context and stack', () => {
  const report = errorReport(new HartapError('DAEMON', 'outer', refused()).with({ pid: 1 }));
  expect(report).toMatch(
    /^DAEMON: outer\n {2}pid=1\n {4}at .*\ncaused by ECONNREFUSED: connect refused\n {4}at /s,
  );
});

test('anything thrown, and a missing value, becomes an error', () => {
  expect([toError('text'), toError({ a: 1 }), toError(null)].map(({ message }) => message)).toEqual([
    'text',
    '{"a":1}',
    'null',
  ]);
  expect(required(0, 'the port')).toBe(0);
  expect(() => required(undefined, 'the port')).toThrow('the port is missing');
});

test('a code or a class is found through the whole chain, even a circular one', () => {
  const inner = new TypeError('inner', { cause: new AggregateError([refused()]) });
  const error = new HartapError('INTERNAL', 'outer', inner);
  inner.cause.cause = error;
  expect(findCause(error, TypeError)).toBe(inner);
  expect(findCause(error, 'ECONNREFUSED').message).toBe('connect refused');
  expect(findCause(error, 'ENOENT')).toBeUndefined();
});
