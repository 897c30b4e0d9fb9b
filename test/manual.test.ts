// What can be checked of the manual's form. config/documents.test.ts loads its configs.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const root = join(import.meta.dirname, '..');
const pages = readdirSync(join(root, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : []));
const proseOf = (page) => readFileSync(join(root, page), 'utf8').replace(/^```.*?^```/gms, '');
const found = (page, pattern) => [...proseOf(page).matchAll(pattern)].map(([, text]) => text);

/** As GitHub makes them. */
function anchorsOf(page) {
  return found(page, /^#+ (.*)/gm).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test.each(['README.md', ...pages])('each link in %s leads to a file, or to a heading of one', (page) => {
  const isBroken = (link) => {
    const [path, anchor] = link.split('#');
    const file = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, file)) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
  };
  expect(found(page, /\]\((?!https:)([^)]+)\)/g).filter(isBroken)).toEqual([]);
});

test('the README lists every page', () => {
  expect(found('README.md', /^\| \[.*?\]\((.*?)\)/gm).sort()).toEqual(pages.toSorted());
});

test('the files and folders that the architecture names are there, and it names every folder', () => {
  const named = found('docs/architecture.md', /`([\w-]+\/[\w/.-]*|\w+\.ts)`/g);
  const exists = (path) => ['', 'src', 'src/recording'].some((base) => existsSync(join(root, base, path)));
  expect(named.filter((path) => !exists(path))).toEqual([]);
  const folders = readdirSync(join(root, 'src')).filter((name) => !name.endsWith('.ts'));
  expect(folders.filter((name) => !named.includes(`${name}/`))).toEqual([]);
});
