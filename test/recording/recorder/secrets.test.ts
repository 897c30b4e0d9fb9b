import { readFileSync } from 'node:fs';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bytesOf, readHar } from '../../support/portable/har.js';
import { holds } from '../../support/properties.js';
import { answer, startRig } from '../rig.js';

const FORM = 'application/x-www-form-urlencoded';
const escape = encodeURIComponent;
const part = (name, value) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
const frame = (text) =>
  Buffer.concat([Buffer.from([0x81, 126, 0, Buffer.byteLength(text)]), Buffer.from(text)]);

/** The ways of a body to hold one field, as [type, text]. */
const BODIES = [
  (name, value) => [FORM, `a=1&${new URLSearchParams({ [name]: value })}&z=2`],
  (name, value) => ['application/json', JSON.stringify({ a: [{ b: 1, [name]: value }], z: 2 })],
  (name, value) => ['text/plain', JSON.stringify({ [name]: value }, null, 2)],
  (name, value) => ['application/json', JSON.stringify({ payload: JSON.stringify({ [name]: value }) })],
  (name, value) => [
    'application/json',
    JSON.stringify({ next: `https://shop.test/?${name}=${escape(value)}` }),
  ],
  (name, value) => ['multipart/form-data; boundary=b', `${part('a', '1')}${part(name, value)}--b--\r\n`],
  (name, value) => ['text/html', `<p><a href="/go?a=1&amp;${name}=${escape(value)}">go</a>`],
  (name, value) => ['text/event-stream', `data: ${JSON.stringify({ [name]: value })}\n\n`],
];

// Each place puts a named value somewhere in the plan of an exchange. The first to give a body keeps it.
const inTrailer = (plan, name, value) => plan.response.trailers.push(`X-${name}`, escape(value));
const inMessage = (plan, name, value) => plan.messages.push(JSON.stringify({ [name]: value }));
const inBodyOf = (side) =>
  BODIES.map((body) => (plan, name, value) => (plan[side].content ??= body(name, value)));
/** A response that is cut may lose these, and with them the name that gives the secret away. */
const LATE_PLACES = [inTrailer, ...inBodyOf('response')];
const PLACES = [
  (plan, name, value) => (plan.query += `&${name}=${escape(value)}`),
  (plan, name, value) => (plan.query += `&back=${escape(`/a?${name}=${escape(value)}`)}`),
  (plan, name, value) => plan.request.headers.push(`X-${name}`, escape(value)),
  (plan, name, value) => plan.request.headers.push('Referer', `https://shop.test/?${name}=${escape(value)}`),
  (plan, name, value) => plan.response.headers.push('Location', `/done#${name}=${escape(value)}`),
  inMessage,
  ...inBodyOf('request'),
  ...LATE_PLACES,
];
/** These are secrets under any name. */
const CREDENTIALS = [
  (plan, _, value) => plan.request.headers.push('Authorization', `Bearer ${escape(value)}`),
  (plan, _, value) =>
    plan.request.headers.push('Authorization', `Basic ${Buffer.from(`u:${value}`).toString('base64')}`),
  (plan, _, value) => plan.request.headers.push('Cookie', `a=1; any=${escape(value)}`),
  (plan, _, value) => plan.response.headers.push('Set-Cookie', `any=${escape(value)}; Path=/`),
];

const plant = fc.record({
  name: fc.constantFrom('password', 'access_token', 'apiKey', 'client_secret', 'SESSIONID', 'csrf-token'),
  /** Letters and digits, which no escaping changes. They are what is looked for. */
  core: fc.stringMatching(/^Zq[0-9][A-Za-z0-9]{9,30}$/),
  ending: fc.string({ unit: fc.constantFrom(...'"\\/&=+%;# <é€,'), maxLength: 4 }),
  place: fc.constantFrom(...PLACES, ...CREDENTIALS),
  /** Where it is repeated, under a name that gives nothing away. */
  repeats: fc.array(fc.constantFrom(...PLACES), { maxLength: 4 }),
  coding: fc.constantFrom(undefined, ['gzip', gzipSync], ['br', brotliCompressSync]),
  /** Of the response, which is then still running when the recording stops. */
  missingBytes: fc.option(fc.nat(40), { nil: 0, freq: 2 }),
});

function play(rig, { name, core, ending, place, repeats, coding, missingBytes }) {
  const plan = { query: '', request: { headers: [] }, response: { headers: [], trailers: [] }, messages: [] };
  place(plan, name, core + ending);
  for (const repeat of repeats) repeat(plan, 'echo', core + ending);
  for (const side of [plan.request, plan.response]) {
    if (!side.content) continue;
    side.headers.push('Content-Type', side.content[0], ...(coding ? ['Content-Encoding', coding[0]] : []));
    side.body = coding ? coding[1](side.content[1]) : Buffer.from(side.content[1]);
  }
  if (plan.messages.length > 0 && !plan.request.content && !plan.response.content) {
    const exchange = rig.begin(`/?a${plan.query}`, { ...plan.request, upgrade: 'websocket' });
    answer(exchange, { ...plan.response, status: 101, body: Buffer.concat(plan.messages.map(frame)) }).end(
      plan.response.trailers,
    );
    return true;
  }
  if (place === inMessage) return false; // An exchange with a body has no messages.
  const exchange = rig.begin(`/?a${plan.query}`, { method: 'POST', ...plan.request });
  const cuts = missingBytes > 0 && plan.response.body && !LATE_PLACES.includes(place);
  if (cuts) answer(exchange, { ...plan.response, body: plan.response.body.subarray(0, -missingBytes) });
  else answer(exchange, plan.response).end(plan.response.trailers);
  return true;
}

async function onDisk(rig, plants) {
  await rig.recorder.start();
  const played = plants.filter((each) => play(rig, each));
  const { file, dropped } = await rig.recorder.stop();
  const { entries } = (await readHar(file)).log;
  expect([entries.length, dropped]).toEqual([played.length, 0]);
  const bodies = entries.flatMap(({ request, response }) => [request.postData ?? {}, response.content]);
  const basics = entries.flatMap(({ request }) =>
    request.headers.filter(({ value }) => value.startsWith('Basic ')),
  );
  const decoded = [
    ...bodies.map(bytesOf),
    ...basics.map(({ value }) => Buffer.from(value.slice(6), 'base64')),
  ];
  const all = [readFileSync(file), ...decoded].join('\n');
  return { played, found: played.filter(({ core }) => all.includes(core.slice(0, 6))) };
}

test('no planted secret reaches the disk', async () => {
  const rig = await startRig();
  await holds(
    fc.asyncProperty(fc.array(plant, { minLength: 1, maxLength: 30, size: 'max' }), async (plants) => {
      expect((await onDisk(rig, plants)).found).toEqual([]);
    }),
    60,
  );
});

test('with redact: false every one of them does', async () => {
  const rig = await startRig({ redact: false });
  const { played, found } = await onDisk(rig, fc.sample(plant, { seed: 1, numRuns: 200 }));
  expect(found).toEqual(played);
});
