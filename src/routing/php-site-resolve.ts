/**
 * What a path means in a PHP site: a static file, a script, or a page of the front controller.
 *
 * Only a name that ends in `.php` is ever run, and nothing that looks like PHP source is ever sent.
 */
import { posix } from 'node:path';
import { splitScript, type Script } from '../wire/cgi-variables.js';
import { find, findIndex, isDotfile, notFound, type Found } from './files-root.js';

/** In any case, and with whatever an editor or a backup added: `a.PHP`, `a.php5`, `a.php~`, `a.php.bak`. */
const SOURCE = /\.(ph(p\d*|ps|t|tml|ar)([^a-z0-9/][^/]*)?|inc)$/i;

export interface Site {
  readonly root: string;
  /** The front controller within the root. Its last segment is also the index of each folder. */
  readonly index: string;
}

/** `isIndex`: the path named a folder. */
export type Resolved =
  | { readonly kind: 'static'; readonly file: Found; readonly isIndex: boolean }
  | { readonly kind: 'script'; readonly script: Script; readonly isIndex: boolean };

/** Throws NOT_FOUND for what must not be served. */
export async function resolve({ root, index }: Site, path: string): Promise<Resolved> {
  const run = (name: string, pathInfo = '', isIndex = false): Resolved => {
    return { kind: 'script', script: { root, name, pathInfo }, isIndex };
  };
  const script = splitScript(path);
  // What follows a script's name is the script's own business.
  const name = script?.name ?? path;
  if (isDotfile(name)) throw notFound();

  const found = await find(root, name);
  if (found?.kind === 'barred') throw notFound();
  if (found?.kind === 'file') {
    if (!script) return staticFile(found, false);
    if (!found.realPath.endsWith('.php')) throw notFound();
    return run(name, script.pathInfo);
  }
  if (found?.kind === 'folder' && name === path) {
    const page = await findIndex(root, path, [posix.basename(index), 'index.html']);
    if (page) return page.path.endsWith('.html') ? staticFile(page, true) : run(page.path, '', true);
  }

  // With no front controller here, the scripts may exist on php-fpm's side alone.
  if (script && !found && !(await find(root, `/${index}`))) {
    if (await mayRunAnotherFile(root, name)) throw notFound();
    return run(name, script.pathInfo);
  }
  return run(`/${index}`);
}

function staticFile(file: Found, isIndex: boolean): Resolved {
  if (SOURCE.test(file.path) || SOURCE.test(file.realPath)) throw notFound();
  return { kind: 'static', file, isIndex };
}

/** When a script is missing, PHP shortens its name until it finds a file: `/upload.jpg/x.php` runs the upload. */
async function mayRunAnotherFile(root: string, name: string): Promise<boolean> {
  if (name.split('/').slice(0, -1).some(hasExtension)) return true;
  for (let end = name.indexOf('/', 1); end !== -1; end = name.indexOf('/', end + 1)) {
    const found = await find(root, name.slice(0, end));
    if (found?.kind !== 'folder') return found !== undefined;
  }
  return false;
}

/** `v1.2` has none. */
function hasExtension(segment: string): boolean {
  return /[a-z]/i.test(posix.extname(segment));
}
