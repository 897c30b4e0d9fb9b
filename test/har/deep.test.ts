import { describe, expect, test } from 'vitest';
import { loadPlayback } from '../../src/actions/playback/playback.js';
import { MAX_DEPTH, MAX_TEXT_DEPTH } from '../../src/har/depth.js';
import { standalonePage } from '../../src/viewer/standalone.js';
import { request } from '../support/clients.js';
import { hartap, startDaemon } from '../support/daemon.js';
import { entriesIn, harFile, lists, objects, startWitness } from './samples.js';

const S = 'Zq81xK44mPw7';
const entryWith = (value) => `{"request":{"url":"http://a.test/"},"_x":${value}}`;
const fileOf = (values, after = '') => harFile(`{"log":{"entries":[${values.map(entryWith)}]${after}}}`);
const TOO_DEEP = 'one part is nested too deeply: objects and lists may have 1000 levels';

describe('a file', () => {
  test.for([lists, objects])('may be nested up to the limit, and no further', async (nest) => {
    const withPages = (depth) => fileOf([1], `,"pages":${nest(depth - 2)}`);
    expect(await entriesIn(fileOf([nest(MAX_DEPTH - 1)]))).toHaveLength(1);
    expect(await entriesIn(withPages(MAX_DEPTH))).toHaveLength(1);
    await expect(entriesIn(fileOf([1, nest(MAX_DEPTH)]))).rejects.toThrow(/too deeply.*in entry 2/);
    await expect(entriesIn(withPages(MAX_DEPTH + 1))).rejects.toThrow(/too deeply.*after entry 1/);
    await expect(entriesIn(harFile(`{"a":${nest(100_000)}}`))).rejects.toThrow(TOO_DEEP);
  });

  test.for(['redact', 'merge', 'repair'])('at the limit is written by %s', async (command) => {
    const deep = objects(MAX_DEPTH - 2, `{"token":"${S}"}`);
    const file = fileOf([deep], `,"pages":[{"id":${lists(MAX_DEPTH - 4)}}]`);
    const { code, stdout } = await hartap(['har', command, file, '--out', '-']);
    expect(code).toBe(0);
    expect(stdout).toContain(`{"token":"${command === 'redact' ? 'redacted-' : S}`);
  });

  const tooDeep = () => {
    const file = fileOf([1, lists(100_000)]);
    return { file, message: `${file}: ${TOO_DEEP} (line 1, column 64, byte 63, in entry 2)` };
  };

  test.for(['ls', 'curl', 'redact', 'merge', 'replay'])(
    'is refused by %s, with its name and the entry',
    async (command) => {
      const { file, message } = tooDeep();
      const rest = { ls: [], curl: ['2'], replay: ['--to', (await startWitness()).url] }[command];
      const { code, stderr } = await hartap(['har', command, file, ...(rest ?? ['--out', `${file}.out`])]);
      expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
    },
  );

  test('is refused likewise by the viewer', async () => {
    const { file, message } = tooDeep();
    const page = async () => {
      for await (const chunk of standalonePage(file)) expect(chunk).not.toContain('[[[[');
    };
    await expect(page()).rejects.toThrow(message);
  });

  test('is played at any depth, unless an answer needs what is too deep', async () => {
    const answering = (members) =>
      harFile(
        `{"_x":${lists(5000)},"log":{"entries":[{"request":{"url":"http://a.test/"},"response":{"status":201,${members}}}]}}`,
      );
    const har = answering(`"_initiator":${objects(100_000)}`);
    const { port } = await startDaemon({ routes: [{ playback: { har } }] });
    expect((await request({ port })).status).toBe(201);
    const file = answering(`"headers":[{"name":"a","value":${lists(100_000)}}]`);
    await expect(loadPlayback(file)).rejects.toThrow(/a\.har: one part is nested too deeply.*in entry 1/);
  });

  test.for([lists, objects])(
    'is played with a deep value for a text, up to a bound of its own',
    async (nest) => {
      const response = (depth) => `{"status":200,"headers":[{"name":"a","value":${nest(depth)}}]}`;
      const load = (depth) =>
        loadPlayback(
          harFile(`{"log":{"entries":[{"request":{"url":"http://a.test/"},"response":${response(depth)}}]}}`),
        );
      await expect(load(2 * MAX_DEPTH)).resolves.toBeTypeOf('function');
      await expect(load(MAX_TEXT_DEPTH + 1)).rejects.toThrow(TOO_DEEP);
    },
  );

  test('is repaired without the entry that is too deep', async () => {
    const { stdout, stderr } = await hartap([
      'har',
      'repair',
      fileOf([1, objects(100_000), 3]),
      '--out',
      '-',
    ]);
    expect(JSON.parse(stdout).log.entries.map(({ _x }) => _x)).toEqual([1, 3]);
    expect(stderr).toContain(`after 1 entry: ${TOO_DEEP}`);
  });
});
