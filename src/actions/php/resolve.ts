/**
 * What a path means in a PHP site: a static file, a script, or a page of the front controller.
 *
 * Only the index or a name that ends in `.php` is ever run, and nothing that looks like PHP source is ever sent.
 */
import { posix } from 'node:path';
import { splitScript, type Script } from '../../wire/cgi/variables.js';
import { find, findIndex, isDotfile, notFound, type Found, type Root } from '../files/root.js';

/** In any case, and with whatever an editor or a backup added: `a.PHP`, `a.php5`, `a.php~`, `a.php.bak`. */
const SOURCE = /\.ph(p\d*|ps|t|tml|ar)([^a-z0-9/][^/]*)?$/i;
/** Files that PHP applications include, Drupal's among them. `menu.inc.css` is none, so backups are named. */
const INCLUDED = /\.(inc|module|install|theme|engine|profile)([~#]|\.(bak|old|orig|save|sw[op]))?$/i;

export interface Site extends Root {
  /** The front controller within the root. Its last segment is also the index of each folder. */
  readonly index: string;
}

/** `isIndex`: the path named a folder. */
type Resolved =
  | { readonly kind: 'static'; readonly file: Found; readonly isIndex: boolean }
  | { readonly kind: 'script'; readonly script: Script; readonly isIndex: boolean };

/** Throws NOT_FOUND for what must not be served. */
export async function resolve(site: Site, path: string): Promise<Resolved> {
  const { root, index } = site;
  const indexName = posix.basename(index);
  let script = splitScript(path);
  let found = await lookUp(site, script?.name ?? path);
  // A folder may be named like a script, as libraries such as highlight.php are.
  while (script?.pathInfo && found?.kind === 'folder') {
    script = splitScript(path, script.name.length);
    found = await lookUp(site, script?.name ?? path);
  }

  const isIndex = found?.kind === 'folder';
  const file = isIndex ? await findIndex(site, path, [indexName, 'index.html']) : found;
  if (file) {
    if (!isScript(file.path, indexName)) return staticFile(file, isIndex);
    // A link does not make a script of another kind of file.
    if (posix.extname(file.realPath) !== posix.extname(file.path)) throw notFound();
    return { kind: 'script', script: { root, name: file.path, pathInfo: script?.pathInfo ?? '' }, isIndex };
  }

  // With no front controller here, the scripts may exist on php-fpm's side alone.
  if (script && !found && !(await find(site, `/${index}`))) {
    if (await mayRunAnotherFile(site, script.name)) throw notFound();
    return { kind: 'script', script: { root, ...script }, isIndex: false };
  }
  return { kind: 'script', script: { root, name: `/${index}`, pathInfo: '' }, isIndex: false };
}

/** `name` stops at the script. What follows that is the script's own business. */
async function lookUp(site: Site, name: string): Promise<Found | undefined> {
  if (isDotfile(name)) throw notFound();
  const found = await find(site, name);
  if (found?.kind === 'barred') throw notFound();
  return found;
}

function isScript(path: string, indexName: string): boolean {
  return path.endsWith('.php') || (path.endsWith(`/${indexName}`) && !path.endsWith('.html'));
}

function staticFile(file: Found, isIndex: boolean): Resolved {
  if ([file.path, file.realPath].some((name) => SOURCE.test(name) || INCLUDED.test(name))) throw notFound();
  return { kind: 'static', file, isIndex };
}

/** When a script is missing, PHP shortens its name until it finds a file: `/upload.jpg/x.php` runs the upload. */
async function mayRunAnotherFile(site: Site, name: string): Promise<boolean> {
  if (name.split('/').slice(0, -1).some(hasExtension)) return true;
  for (let end = name.indexOf('/', 1); end !== -1; end = name.indexOf('/', end + 1)) {
    const found = await find(site, name.slice(0, end));
    if (found?.kind !== 'folder') return found !== undefined;
  }
  return false;
}

/** `v1.2` has none. */
function hasExtension(segment: string): boolean {
  return /[a-z]/i.test(posix.extname(segment));
}
