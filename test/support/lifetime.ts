// What a helper starts ends with the test that started it, or with the file if several tests share it.
import { afterAll, beforeAll, onTestFinished } from 'vitest';

let sharedEndings;

export function onFinished(end) {
  if (sharedEndings) sharedEndings.push(end);
  else onTestFinished(end);
}

/** Runs `setUp` before the tests of a file or a `describe`. The result has its properties from then on. */
export function setUpOnce(setUp) {
  const shared = {};
  const endings = [];
  beforeAll(async () => {
    sharedEndings = endings;
    try {
      Object.assign(shared, await setUp());
    } finally {
      sharedEndings = undefined;
    }
  });
  afterAll(async () => {
    for (const end of endings.reverse()) await end();
  });
  return shared;
}
