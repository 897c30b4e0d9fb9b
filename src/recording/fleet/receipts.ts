/**
 * What is known of each file's upload, kept in a hidden folder beside it. Losing a receipt costs one request, since
 * the object tells its version too; so a full disk stops no upload, and nothing here fails.
 */
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';

const FOLDER = '.uploads';

export interface Receipt {
  /** The version of the file that the bucket has. */
  readonly version?: string;
  /** See `Upload`. */
  readonly openParts?: string;
}

function pathOf(file: string): string {
  return join(dirname(file), FOLDER, `${basename(file, '.har')}.json`);
}

export async function readReceipt(file: string): Promise<Receipt> {
  try {
    const { version, openParts } = JSON.parse(await readFile(pathOf(file), 'utf8')) as Receipt;
    return { version, openParts };
  } catch {
    return {};
  }
}

export async function writeReceipt(file: string, receipt: Receipt): Promise<void> {
  const path = pathOf(file);
  await mkdir(dirname(path), { mode: 0o700 }).catch(() => {});
  await writeFile(path, JSON.stringify(receipt), { mode: 0o600 }).catch(() => {});
}

export async function removeReceipt(file: string): Promise<void> {
  await rm(pathOf(file), { force: true }).catch(() => {});
}

/** The paths of the files that have one. They may be gone. */
export async function filesWithReceipts(dir: string): Promise<string[]> {
  const names = await readdir(join(dir, FOLDER)).catch(() => []);
  return names.map((name) => join(dir, `${basename(name, '.json')}.har`));
}
