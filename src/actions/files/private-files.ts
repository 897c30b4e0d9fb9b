/** What no site serves, wherever its root is: hartap's own folders, its config, and the secret files that this names. */
import type { Stats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { Settings } from '../../core/settings.js';
import { bytesOf } from '../../wire/cgi/variables.js';

/** Links may be swapped, and files replaced. */
const LOOK_AGAIN_MS = 1000;
/** With more files than this a look takes long. It is rarer then, and only a file that is newer waits for it. */
const FEW_FILES = 32;
const LOOK_AGAIN_AT_MANY_MS = 10_000;
/** Of those that reloads have left behind. A recording goes on in its old folder. */
const MAX_FOLDERS = 32;
/** What an editor, a backup or the rotation of a log adds to a name. */
const COPY = /(?:~|[._-](?:bak|backup|old|orig|save|\d[\d._T-]{0,24}))?(?:\.(?:gz|bz2|xz|zst|zip))?$/;
const AUTOSAVE = /\/#([^/#]+)#$/;
/** For a site whose root is the folder itself. `ca.pem` is meant to be handed out. */
const KEYS = /^(?:local-ca-key\.pem|self-signed[^/]*\.pem|acme(?:\/|$))/;
const RUN_FILES = /^hartap\.(?:pid|sock)/;
const RECORDINGS = /^hartap-\d{8}T[^/]*\.har/;

interface Folder {
  readonly path: string;
  readonly ownNames: RegExp | undefined;
}

interface Survey {
  /** The time of day when it began. */
  readonly at: number;
  /** Paths as written and with links resolved, and inodes. */
  readonly files: ReadonlySet<string>;
  readonly folders: readonly Folder[];
}

/** A path within a root. All paths here are absolute bytes, and a root has no slash at its end. */
interface Spelling {
  readonly root: string;
  readonly path: string;
}

const inodeOf = ({ dev, ino }: Stats): string => `${dev} ${ino}`;
const raw = (path: string): Buffer => Buffer.from(path, 'latin1');

/** As far as it exists. */
async function resolveLinks(path: string): Promise<string> {
  const real = await realpath(raw(path), 'latin1').catch(() => undefined);
  return real ?? (path === dirname(path) ? path : join(await resolveLinks(dirname(path)), basename(path)));
}

function* secretFiles({
  configFile,
  log,
  listeners,
  upstreams,
  routes,
  recording,
}: Settings): Generator<string | undefined> {
  yield* [configFile, recording.redact?.keyFile];
  if (typeof log.access === 'string') yield log.access;
  for (const source of listeners.flatMap(({ tls }) => tls?.certificates ?? []))
    yield* ['pfx' in source ? source.pfx : source.key, source.passphraseFile];
  for (const { tls } of upstreams.values()) yield* [tls.key, tls.passphraseFile];
  for (const { action, auth } of routes)
    yield* [action.kind === 'playback' ? action.har : undefined, auth?.basic?.file];
}

export class PrivateFiles {
  readonly #files: readonly string[];
  readonly #folders: readonly Folder[];
  #last: Survey | undefined;
  #looking: Promise<Survey> | undefined;

  constructor(settings: Settings, previous: PrivateFiles | undefined) {
    const { certsDir, runDir, stateDir, configFile, recording } = settings;
    // A root that names a folder of nothing but recordings means to serve them.
    const isShared = [stateDir, configFile && dirname(configFile)].includes(recording.dir);
    this.#files = [...new Set(secretFiles(settings))].flatMap((file) => (file ? bytesOf(file) : []));
    const folders = [
      { path: bytesOf(certsDir), ownNames: KEYS },
      { path: bytesOf(runDir), ownNames: RUN_FILES },
      { path: bytesOf(recording.dir), ownNames: isShared ? RECORDINGS : undefined },
    ];
    const earlier = (previous ? previous.#folders : []).filter(({ path }) =>
      folders.every((each) => each.path !== path),
    );
    this.#folders = [...folders, ...earlier].slice(0, MAX_FOLDERS);
  }

  async has(spellings: readonly Spelling[], stats: Stats): Promise<boolean> {
    const { files, folders } = await this.#surveyFor(stats);
    const isPrivate = ({ root, path }: Spelling): boolean =>
      files.has(path) ||
      files.has(path.replace(AUTOSAVE, '/$1').replace(COPY, '')) ||
      folders.some((folder) => {
        if (!`${path}/`.startsWith(`${folder.path}/`)) return false;
        return folder.path.length > root.length || folder.ownNames?.test(path.slice(folder.path.length + 1));
      });
    return (stats.isFile() && files.has(inodeOf(stats))) || spellings.some(isPrivate);
  }

  #surveyFor({ ctimeMs }: Stats): Survey | Promise<Survey> {
    const last = this.#last;
    const mustWait = !last || this.#files.length <= FEW_FILES || ctimeMs >= last.at;
    if (last && Math.abs(Date.now() - last.at) < (mustWait ? LOOK_AGAIN_MS : LOOK_AGAIN_AT_MANY_MS))
      return last;
    this.#looking ??= this.#look().then((survey) => {
      this.#looking = undefined;
      return (this.#last = survey);
    });
    return mustWait ? this.#looking : last;
  }

  async #look(): Promise<Survey> {
    const at = Date.now();
    const files = new Set(this.#files);
    const add = async (file: string): Promise<void> => {
      files.add(await resolveLinks(file)).add(join(await resolveLinks(dirname(file)), basename(file)));
      const stats = await stat(raw(file)).catch(() => undefined);
      if (stats) files.add(inodeOf(stats));
    };
    await Promise.all(this.#files.map(add));
    const real = this.#folders.map(async (folder) => ({ ...folder, path: await resolveLinks(folder.path) }));
    return { at, files, folders: [...this.#folders, ...(await Promise.all(real))] };
  }
}
