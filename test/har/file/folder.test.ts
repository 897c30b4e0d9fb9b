import { symlinkSync, utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { allFiles, newestFile } from '../../../src/har/file/folder.js';
import { writeOutput } from '../../../src/har/file/output.js';
import { scratchDir } from '../../support/scratch.js';

/** Each file with the year in which it was modified. */
function folderOf(years) {
  const dir = scratchDir(Object.fromEntries(Object.keys(years).map((name) => [name, ''])));
  for (const [name, year] of Object.entries(years))
    utimesSync(join(dir, name), new Date(`${year}-06-01`), new Date(`${year}-06-01`));
  return dir;
}

const namesIn = async (dir) => (await allFiles([dir])).map((path) => basename(path));

test('a folder gives its recordings, oldest first, and hartap’s own by the time in their names', async () => {
  const oldestFirst = {
    'z.zhar': 2001,
    'hartap-20020101T000000.000Z.har': 2020,
    'hartap-20020101T000000.001Z.har.gz': 2019,
    'web-1-a41b07-hartap-20020101T000000.002Z.har': 2018,
    'B.HAR': 2003,
    'a.har.gz': 2004,
    'b.har': 2004,
  };
  expect(await namesIn(folderOf(oldestFirst))).toEqual(Object.keys(oldestFirst));
});

test('drafts, leftovers, subfolders and broken links are no recordings', async () => {
  const others = ['.hartap-1.tmp', '._a.har', 'a.har.damaged', 'a.har.1f.partial', 'a.gz', 'sub.har/a.har'];
  const dir = folderOf(Object.fromEntries(others.map((name) => [name, 2001])));
  symlinkSync('gone', join(dir, 'broken.har'));
  await expect(allFiles([dir])).rejects.toThrow(/holds no recording/);
  symlinkSync('sub.har/a.har', join(dir, 'link.har'));
  expect(await namesIn(dir)).toEqual(['link.har']);
});

test('other paths keep their places, and only a folder’s choice is remarked on', async () => {
  const dir = folderOf({ 'a.har': 2002, 'b.har': 2001 });
  const [a, b] = [join(dir, 'a.har'), join(dir, 'b.har')];
  expect(await allFiles(['-', dir, 'missing'])).toEqual(['-', b, a, 'missing']);
  const said = [];
  const user = { remark: (line) => said.push(line) };
  expect([await newestFile(b, user), await newestFile(dir, user)]).toEqual([b, a]);
  expect(said).toEqual([`using ${a}, the newest of 2 recordings in the folder`]);
});

test('no recording of an input folder is overwritten without force, but another file there is', async () => {
  const dir = folderOf({ 'old.har': 2001, 'new.har': 2002, 'page.html': 2003 });
  const write = (name, force) => writeOutput(join(dir, name), ['x'], { inputs: [dir], force });
  await expect(write('old.har')).rejects.toThrow(/is an input/);
  await write('old.har', true);
  await write('page.html');
});
