import { writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { har as validate } from 'har-validator';
import { describe, expect, test } from 'vitest';
import { merge } from '../../../src/har/file/merge.js';
import { readHar } from '../../../src/har/file/read.js';
import { selector } from '../../../src/har/select.js';
import { entry, harFile, harOf } from '../samples.js';

const creator = { name: 'test', version: '1' };
const fileOf = (log, entries = [entry('GET /')]) => harFile(JSON.stringify(harOf(entries, log)));
const saved = (log) => harFile(JSON.stringify({ log }));
const commentsOf = (log) => log.entries.map(({ _source }) => log._sources[_source].comment);

async function merged(files, filters) {
  const readers = files.map((file) => readHar(file));
  const json = await text(merge(readers, { selected: filters && selector(filters) }));
  return (await validate(JSON.parse(json))).log;
}

describe('a merge', () => {
  test('keeps what each source says of itself, and in its own log what all agree on', async () => {
    const first = { comment: 'A', _meta: { env: 'prod' }, browser: creator, _own: [1], _dropped: 2 };
    const second = { comment: 'B', _meta: { env: 'prod' } };
    const [a, b] = [fileOf(first), fileOf(second, [])];
    const log = await merged([a, b]);
    expect(log._sources).toEqual({ [a]: { creator, ...first }, [b]: { creator, ...second } });
    expect([log.comment, log._meta, log.creator.name]).toEqual([undefined, { env: 'prod' }, 'hartap']);
  });

  test.for(['_unswept', '_secretsOverflowed', '_uncounted'])('is %s if any input is', async (mark) => {
    const once = await merged([fileOf({}), fileOf({ [mark]: true })]);
    const twice = await merged([saved(once), fileOf({})]);
    const without = await merged([fileOf({})]);
    expect([once[mark], twice[mark], without[mark]]).toEqual([true, true, undefined]);
  });

  test('of merged files keeps their sources, and lists such a file only for what it adds', async () => {
    const [a, b, c] = ['A', 'B', 'C'].map((comment) => fileOf({ comment }));
    const noted = saved({ ...(await merged([b, c])), comment: 'noted later' });
    const log = await merged([saved(await merged([a])), noted]);
    expect(Object.keys(log._sources)).toEqual([a, b, c, noted]);
    expect([commentsOf(log), log._sources[noted].comment]).toEqual([['A', 'B', 'C'], 'noted later']);
  });

  test('keeps different sources of one name apart, and the same source together', async () => {
    const file = fileOf({ comment: 'A' });
    const first = saved(await merged([file]));
    writeFileSync(file, JSON.stringify(harOf([entry('GET /')], { comment: 'B' })));
    const second = saved(await merged([file]));
    const log = await merged([first, second, file, first]);
    expect(Object.keys(log._sources)).toEqual([file, `${file}-2`]);
    expect(commentsOf(log)).toEqual(['A', 'B', 'B', 'A']);
  });

  test('is valid whatever an input has in the place of a comment, pages and sources', async () => {
    const log = { comment: 5, _sources: 'x', pages: [{ id: 1, pageTimings: { onLoad: null } }] };
    const { entries, pages } = await merged([fileOf(log, [entry('GET /', { _source: { line: 1 } })])]);
    expect([entries[0]._source, pages[0].id]).toEqual([{ line: 1 }, '1']);
  });
});

describe('a cut', () => {
  const pages = ['p', 'q'].map((id) => ({ id, title: id }));

  test('keeps the comment, meta and marks, and only the pages of its entries', async () => {
    const own = { comment: 'A', _meta: { env: 'prod' }, _dropped: 2, _unswept: true };
    const file = fileOf({ ...own, pages }, [
      entry('GET /1', { pageref: 'p' }),
      entry('GET /2', { pageref: 'q' }),
    ]);
    expect(await merged([file], { entry: [[2, 2]] })).toMatchObject({
      ...own,
      pages: [{ id: 'q' }],
      entries: [{ pageref: 'q', request: { url: 'https://api.test/2' } }],
    });
  });

  test('is in order of start, and has no trace of a source that gave nothing', async () => {
    const a = fileOf({ comment: 'A' }, [entry('PUT /', { at: 2 })]);
    const b = fileOf({ comment: 'B' }, [entry('PUT /', { at: 1 })]);
    const other = fileOf({ comment: 'other', pages, _unswept: true });
    const log = await merged([other, saved(await merged([a, fileOf({ comment: 'other' })])), b], {
      method: ['PUT'],
    });
    expect([commentsOf(log), log.pages]).toEqual([['B', 'A'], []]);
    expect(JSON.stringify(log)).not.toMatch(/other|_unswept/);
  });
});
