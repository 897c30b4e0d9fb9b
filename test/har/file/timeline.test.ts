import { expect, test } from 'vitest';
import { Timeline } from '../../../src/har/file/timeline.js';

test('large items that are added at once come back whole', async () => {
  const timeline = await Timeline.create();
  const items = [...'abcdef'].map((char) => char.repeat(900_000));
  await Promise.all(items.map((item, at) => timeline.add(at, item)));
  const order = await timeline.order();
  expect([...order].map((index) => timeline.at(index) === items[index])).toEqual(Array(6).fill(true));
  await timeline.close();
});
