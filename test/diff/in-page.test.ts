// What the viewer's page takes from diff/, har/ and wire/, bundled for a browser and run without anything of Node's.
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { entry, SECRET } from '../har/samples.js';
import { call, frame, message } from '../support/protobuf.js';

const FILES = [
  'diff/compare',
  'diff/entries',
  'diff/answer',
  'har/recorded/event-stream',
  'har/grpc',
  'wire/protobuf',
];

const latin1 = (text) => Buffer.from(text, 'latin1');
const web = (n) =>
  Buffer.concat([frame(message([1, `ö${n}`], [2, [0xff, n]])), frame(`grpc-status:${n}\r\n`, 0x80)]);
const PAIRS = [
  (n) => entry(`GET /?a=%C3%B6${n}`, { body: `{"id":1234567890123456789${n}}`, headers: [`Cookie: a=${n}`] }),
  (n) => entry('GET /', { body: `${'x'.repeat(20_000)}\n${n}\n` }),
  (n) => entry('GET /', { body: latin1(`\xff${SECRET}${n}`) }),
  (n) => call(web(n).toString('base64'), 'application/grpc-web-text'),
  (n) =>
    call(
      `--b\r\nContent-Disposition: form-data; name="ö"\r\n\r\n${n}\r\n--b--`,
      'multipart/form-data; boundary=b',
    ),
].map((make) => [make(1), make(2)]);

function resultsOf(page) {
  const each = ([one, other]) => [
    page.compare(page.storedAnswerOf(one), {
      ...page.storedAnswerOf(other),
      aliases: [{ from: 'a b', to: 'c d' }],
    }),
    page.contrastRequests(one, other),
    page.contrastResponses(one, other),
    page.grpcStatusOf(one),
    page.grpcFramesOf(one, 'response').map(({ bytes }) => page.protobufLines(bytes)),
  ];
  return JSON.stringify([PAIRS.map(each), page.eventsOf('data: 1\n\n')]);
}

test('it gives the same results there', async () => {
  const resolveDir = join(import.meta.dirname, '../../src');
  const contents = FILES.map((file) => `export * from './${file}.js';`).join('\n');
  const { outputFiles } = await build({
    stdin: { contents, resolveDir },
    bundle: true,
    platform: 'browser',
    globalName: 'page',
    write: false,
  });
  const [{ text }] = outputFiles;
  expect(text).not.toMatch(/\bBuffer\.|\bprocess\./);
  const page = runInNewContext(`${text}; page`, {
    TextDecoder,
    TextEncoder,
    URL,
    URLSearchParams,
    atob,
    Uint8Array,
  });
  const modules = await Promise.all(FILES.map((file) => import(join(resolveDir, `${file}.ts`))));
  expect(resultsOf(page)).toBe(resultsOf(Object.assign({}, ...modules)));
});
