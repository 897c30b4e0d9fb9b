/** What a command's arguments stand for: files, folders, and the URLs of buckets. */
import { isBucketUrl } from '../../bucket/url.js';
import { allFiles, newestFile, newestOf, type User } from '../file/folder.js';
import { pathOf, type HarInput } from '../file/source.js';
import { FleetRecording } from './fleet.js';
import { recordingsAt } from './in-bucket.js';

/** The arguments in their order, with each folder replaced by its recordings, oldest first. */
export async function allInputs(paths: readonly string[]): Promise<HarInput[]> {
  const inputs: HarInput[][] = [];
  for (const path of paths) inputs.push(await (isBucketUrl(path) ? recordingsAt(path) : allFiles([path])));
  return inputs.flat();
}

/** For a command that needs one. The user is told which it is, unless the argument itself says so. */
export async function newestInput(path: string, user: User): Promise<HarInput> {
  if (!isBucketUrl(path)) return newestFile(path, user);
  const recordings = await recordingsAt(path);
  const newest = recordings.at(-1)!;
  const files = filesOf(newest).length;
  if (files > 1 || newest.path !== path || recordings.length > 1) {
    const merged = files > 1 ? `: its ${files} files as one timeline` : '';
    user.remark(`using ${newestOf(recordings.map(pathOf))} there${merged}`);
  }
  return newest;
}

/** A fleet's recording has several. */
export function filesOf(input: HarInput): readonly HarInput[] {
  return input instanceof FleetRecording ? input.files : [input];
}
