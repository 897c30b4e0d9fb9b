import { test, expect } from 'vitest';
import { startS3, clientOf, BUCKET } from './server.js';
test('x', async () => {
  Object.assign(process.env, { AWS_EC2_METADATA_DISABLED: 'true' });
  let t = Date.now();
  const s = await startS3('/tmp/weed/bin/weed');
  console.log('start', Date.now() - t);
  const c = clientOf(s.endpoint);
  const w = async (Key, Body, x) => {
    const t = Date.now();
    const r = await c.putObject({ Bucket: BUCKET, Key, Body, ...x }).then(
      () => 'ok',
      (e) => e.name,
    );
    return r + ':' + (Date.now() - t);
  };
  console.log('one', await w('k0', 'x', { IfNoneMatch: '*' }), await w('k0', 'x', { IfNoneMatch: '*' }));
  for (const n of [2, 3, 6]) {
    console.log(
      n,
      (
        await Promise.all(Array.from({ length: n }, (_, i) => w('k' + n, 'x' + i, { IfNoneMatch: '*' })))
      ).join(),
    );
    const { ETag } = await c.headObject({ Bucket: BUCKET, Key: 'k' + n });
    console.log(
      n,
      (await Promise.all(Array.from({ length: n }, (_, i) => w('k' + n, 'y' + i, { IfMatch: ETag })))).join(),
    );
  }
  expect(1).toBe(1);
});
