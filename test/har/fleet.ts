// One recording of three replicas: a login on the first, and a request that fails with its token on the second.
import { entry, harOf } from './samples.js';

export const RECORDING = '20250101T000003.000Z-5f0c1e';
export const TOKEN = 'redacted-0123456789ab';
const HOST = 'web-7d9f8b6c5d-x2k4p';
export const REPLICAS = [`${HOST}-a41b07`, `${HOST}-482913`, 'edge-00c0de'];
export const TRIGGER = {
  rule: 'status: 5xx',
  why: 'status 500',
  requestId: 'r3',
  replica: HOST,
  instance: '482913',
};

const JSON_TYPE = { content: { mimeType: 'application/json' } };

/** By the names that they have in the bucket. In the order of starting, the paths are /login, /a, /cart and /b. */
export function fleetFiles(recording = RECORDING) {
  const file = (replica, second, entries, _trigger) => {
    const [, _replica, _instance] = /^(.*)-(\w+)$/.exec(replica);
    const { log } = harOf(entries);
    return [
      `${replica}-hartap-20250101T00000${second}.000Z.har`,
      JSON.stringify({ log: { _replica, _instance, _recording: recording, _trigger, ...log } }),
    ];
  };
  const login = entry('GET /login', { body: { access_token: TOKEN }, ...JSON_TYPE });
  const headers = [`Authorization: Bearer ${TOKEN}`];
  const cart = entry('GET /cart', { at: 2000, status: 500, headers, _requestId: 'r3' });
  return Object.fromEntries([
    file(REPLICAS[2], 3, [entry('GET /b', { at: 3000 })], { ...TRIGGER, requestId: 'r4' }),
    file(REPLICAS[0], 4, [login], TRIGGER),
    file(REPLICAS[1], 5, [cart, entry('GET /a', { at: 1000 })], TRIGGER),
    file(REPLICAS[1], 6, []),
  ]);
}

/** Of the entries, in the order of starting. */
export const ORIGINS = [0, 1, 1, 2].map((index) => REPLICAS[index]);
