/** A folder that is served to the public. Paths are bytes, one per character, as `normalisePath` gives them. */
import { realpath, stat } from 'node:fs/promises';
import { codeOf, HartapError } from '../../core/errors.js';
import type { Exchange } from '../../core/exchange.js';
import { normalisePath, pathOf } from '../../core/matching/paths.js';
import type { PrivateFiles } from './private-files.js';

/** Errors that mean "no such file for you". Any other is our failure, and must not be cached as a 404. */
const ABSENT: readonly unknown[] = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'EACCES'];
const DOTFILE = /\/\.(?!well-known(\/|$))/;
/** Kubernetes mounts each file as a link into a folder whose name begins with two dots. */
const LINKED_DOTFILE = /\/\.(?!\.|well-known(\/|$))/;

export interface Root {
  /** With no slash at its end. */
  readonly root: string;
  readonly privateFiles: PrivateFiles;
}

export interface Found {
  /** `barred` exists, but is private, or a link out of the root or to a dotfile, or a device, pipe or socket. */
  readonly kind: 'file' | 'folder' | 'barred';
  /** As it was asked for. */
  readonly path: string;
  /** Absolute, with links resolved. */
  readonly realPath: string;
}

/** The request's path with no `..` left in it. Throws if it cannot name a file. */
export function requestedPath({ request }: Exchange): string {
  const path = normalisePath(pathOf(request.target));
  if (path.startsWith('/') && !path.includes('\0')) return path;
  throw new HartapError('BAD_REQUEST', 'the path cannot name a file');
}

export function isDotfile(path: string): boolean {
  return DOTFILE.test(path);
}

export function notFound(): HartapError {
  return new HartapError('NOT_FOUND', 'there is no file to serve at this path');
}

export function isAbsent(error: unknown): boolean {
  return ABSENT.includes(codeOf(error));
}

/** Looks a normalised path up. The root is resolved every time, since deployments swap it as a link. */
export async function find({ root, privateFiles }: Root, path: string): Promise<Found | undefined> {
  const resolve = (bytes: string): Promise<string> => realpath(Buffer.from(bytes, 'latin1'), 'latin1');
  try {
    const [realRoot, realPath] = await Promise.all([resolve(`${root}/`), resolve(root + path)]);
    const prefix = realRoot.replace(/\/?$/, '/');
    const isInside = `${realPath}/`.startsWith(prefix);
    if (!isInside || LINKED_DOTFILE.test(realPath.slice(prefix.length - 1))) {
      return { kind: 'barred', path, realPath };
    }
    const stats = await stat(Buffer.from(realPath, 'latin1'));
    const spellings = [
      { root, path: root + path },
      { root: prefix.slice(0, -1), path: realPath },
    ];
    if (await privateFiles.has(spellings, stats)) return { kind: 'barred', path, realPath };
    return { kind: stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'barred', path, realPath };
  } catch (error) {
    if (isAbsent(error)) return undefined;
    throw error;
  }
}

/** The first of these names that is a file in the folder. */
export async function findIndex(
  root: Root,
  folder: string,
  names: readonly string[],
): Promise<Found | undefined> {
  for (const name of names) {
    const found = await find(root, `${folder.replace(/\/$/, '')}/${name}`);
    if (found?.kind === 'file') return found;
  }
  return undefined;
}
