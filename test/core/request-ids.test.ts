import { expect, test } from 'vitest';
import { newRequestId } from '../../src/core/request-ids.js';

test('request ids are UUIDs of version 4, and differ across refills of their random bytes', () => {
  const ids = Array.from({ length: 1000 }, newRequestId);
  const form = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
  expect(ids.filter((id) => !form.test(id))).toEqual([]);
  expect(new Set(ids).size).toBe(ids.length);
});
