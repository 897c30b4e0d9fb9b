/** The recordings at an `s3://` URL. A folder that a fleet made is one recording, and so is each file elsewhere. */
import { Bucket, type Listed } from '../../bucket/bucket.js';
import { download } from '../../bucket/download.js';
import { find } from '../../bucket/find.js';
import { isId } from '../../bucket/layout.js';
import { parseBucketUrl } from '../../bucket/url.js';
import { HartapError, printable } from '../../core/errors.js';
import { timeInName, timeOfStamp } from '../../core/text/recording-names.js';
import { isRecordingName } from '../file/folder.js';
import type { Streamed } from '../file/source.js';
import { FleetRecording } from './fleet.js';

/** Oldest first, and never empty. Idle connections to the bucket do not keep the process alive. */
export async function recordingsAt(url: string): Promise<Streamed[]> {
  const { name, key } = parseBucketUrl(url);
  const bucket = new Bucket({ name });
  const streamed = (object: Listed): Streamed => ({
    path: bucket.url(object.key),
    bytes: object.bytes,
    chunks: (signal) => download(bucket, object, signal),
  });
  const found = await find(bucket, key, isRecordingPath);
  if (found.kind === 'object') return [streamed(found.object)];
  if (found.objects.length === 0)
    throw new HartapError(
      'BAD_HAR',
      `there is no recording at ${printable(url)}: no object has that key, and none below it is named *.har, *.har.gz or *.zhar`,
    );
  return grouped(found.objects).map(({ key, objects }) =>
    objects.length > 1 ? new FleetRecording(bucket.url(key), objects.map(streamed)) : streamed(objects[0]!),
  );
}

function isRecordingPath(path: string): boolean {
  const names = path.split('/');
  return isRecordingName(names.at(-1)!) && !names.some((name) => name.startsWith('.'));
}

interface Group {
  readonly key: string;
  readonly timeMs: number;
  readonly objects: Listed[];
}

function grouped(objects: readonly Listed[]): Group[] {
  const groups = new Map<string, Group>();
  // Not every kind of bucket lists in order, and the numbers of entries that began together depend on it.
  for (const object of objects.toSorted((a, b) => (a.key < b.key ? -1 : 1))) {
    const [name = '', folder] = object.key.split('/').reverse();
    const [key, timeMs = object.modifiedMs] = isId(folder)
      ? [object.key.slice(0, -name.length), timeOfStamp(folder)]
      : [object.key, timeInName(name)];
    if (!groups.has(key)) groups.set(key, { key, timeMs, objects: [] });
    groups.get(key)!.objects.push(object);
  }
  return [...groups.values()].sort((a, b) => a.timeMs - b.timeMs);
}
