/**
 * ACME state on disk. Later releases must be able to read it: docs/certificates.md gives the layout, and
 * another layout needs another folder than `v1`.
 */
import { createHash } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { makeOwnFolder } from '../../core/system/own-folders.js';
import { newKey, toBundle } from '../certificate.js';
import type { Certificate } from '../credentials.js';
import { createFile, readIfPresent, replaceFile, SECRET } from '../key-files.js';
import { keyToPem, parseKeys } from '../pem.js';

/** Times are in milliseconds since 1970. */
export interface Failures {
  /** In a row. */
  readonly count: number;
  readonly lastAt: number;
  /** The time before which the server asked not to be tried again, else 0. */
  readonly retryAfter: number;
}

export class AcmeStore {
  readonly #certsDir: string;
  readonly #dir: string;

  /** Each directory URL has its own folder, so a staging certificate is never served as a real one. */
  constructor(certsDir: string, directoryUrl: string) {
    const { hostname, href } = new URL(directoryUrl);
    const hash = createHash('sha256').update(href).digest('hex').slice(0, 8);
    this.#certsDir = certsDir;
    this.#dir = join(certsDir, 'acme', 'v1', `${fileName(hostname)}-${hash}`);
  }

  certificatePath(domain: string): string {
    return join(this.#dir, 'certificates', `${fileName(domain)}.pem`);
  }

  /** As PEM. The server finds the account by this key, so nothing else of it is stored. */
  async accountKey(): Promise<string> {
    const file = join(this.#dir, 'account-key.pem');
    await this.#makeFolders();
    const bytes = (await readIfPresent(file)) ?? (await createFile(file, keyToPem(newKey()), SECRET));
    return keyToPem(parseKeys(bytes, file)[0]!);
  }

  async saveCertificate(domain: string, certificate: Certificate): Promise<void> {
    await this.#makeFolders();
    await replaceFile(this.certificatePath(domain), toBundle(certificate), SECRET);
    await rm(this.#failuresPath(domain), { force: true });
  }

  /** A file that cannot be understood counts as none. */
  async failures(domain: string): Promise<Failures | undefined> {
    try {
      const bytes = await readIfPresent(this.#failuresPath(domain));
      const { count, lastAt, retryAfter } = JSON.parse(String(bytes)) as Failures;
      return [count, lastAt, retryAfter].every(Number.isSafeInteger)
        ? { count, lastAt, retryAfter }
        : undefined;
    } catch {
      return undefined;
    }
  }

  async saveFailures(domain: string, failures: Failures): Promise<void> {
    await this.#makeFolders();
    await replaceFile(this.#failuresPath(domain), `${JSON.stringify(failures)}\n`, SECRET);
  }

  /** Each holds keys of its own, so neither may come about as a mere parent. If this fails, the write says why. */
  async #makeFolders(): Promise<void> {
    for (const dir of [this.#certsDir, this.#dir]) await makeOwnFolder(dir).catch(() => {});
  }

  #failuresPath(domain: string): string {
    return join(this.#dir, 'failures', `${fileName(domain)}.json`);
  }
}

function fileName(host: string): string {
  return host.replace(/[^\w.-]/g, '_');
}
