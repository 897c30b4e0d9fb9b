/**
 * Sends a file to its key, at most one part in memory at a time. The object says which version of the file it is, so
 * a try whose answer was lost is not made again. Every write is conditional, so one that arrives late undoes nothing.
 */
import type { HeadObjectOutput, S3 } from '@aws-sdk/client-s3';
import type { Bucket } from './bucket.js';
import { BucketError, isConflict, unlessMissing } from './failures.js';
import { checkedBody, checkStored, onlyOver, type Condition } from './writes.js';

/** S3 takes up to 10,000 parts, each but the last of 5 MiB or more. */
const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
/** For each part, which allows 70 KB/s, and for joining them. */
const PART_MS = 120_000;
const VERSION_FIELD = 'hartap-version';

type Write = (
  s3: S3,
  condition: Condition,
  options: { abortSignal: AbortSignal },
) => Promise<{ ETag?: string }>;

export interface Upload {
  readonly key: string;
  readonly bytes: number;
  readonly version: string;
  /** Fills the buffer. Nothing is stored if it throws. */
  read(into: Buffer, position: number): Promise<void>;
  /** The id of the parts of an earlier try. S3 keeps them, and charges for them, until it is told not to. */
  readonly openParts: string | undefined;
  onOpenParts(id: string | undefined): Promise<void>;
  /** The bucket has answered, and the bytes are about to go. */
  onSending(): void;
}

/** Tells whether it had to be sent. */
export async function upload(bucket: Bucket, file: Upload): Promise<boolean> {
  const { key, bytes, version, openParts } = file;
  const object = { Bucket: bucket.name, Key: key };
  const look = (): Promise<HeadObjectOutput | undefined> =>
    bucket.call('look for', key, (s3, options) => s3.headObject(object, options)).catch(unlessRefused);
  const found = await look();
  if (openParts) await dropParts(bucket, file, openParts);
  if (found?.Metadata?.[VERSION_FIELD] === version) return false;
  file.onSending();
  const described = { ...object, ContentType: 'application/json', Metadata: { [VERSION_FIELD]: version } };
  const store = (write: Write): Promise<void> =>
    onlyOver(found?.ETag, (condition) =>
      bucket.call('upload', key, (s3, options) => write(s3, condition, options).then(checkStored), PART_MS),
    ).catch(async (error: unknown) => {
      // The client repeats a write whose answer was lost, and the repeat then loses to it.
      if (!isConflict(error) || (await look())?.Metadata?.[VERSION_FIELD] !== version) throw error;
    });
  const partBytes = Math.max(PART_BYTES, Math.ceil(bytes / MAX_PARTS));
  const room = Buffer.allocUnsafe(Math.min(bytes, partBytes));
  const partAt = async (position: number): Promise<ReturnType<typeof checkedBody>> => {
    const part = room.subarray(0, bytes - position);
    await file.read(part, position);
    return checkedBody(part);
  };
  if (bytes <= partBytes) {
    const whole = { ...described, ...(await partAt(0)) };
    await store((s3, condition, options) => s3.putObject({ ...whole, ...condition }, options));
    return true;
  }

  const { UploadId } = await bucket.call('upload', key, (s3, options) =>
    s3.createMultipartUpload(described, options),
  );
  await file.onOpenParts(UploadId);
  try {
    const Parts: { PartNumber: number; ETag: string | undefined }[] = [];
    for (let position = 0; position < bytes; position += partBytes) {
      const part = { ...object, UploadId, PartNumber: Parts.length + 1, ...(await partAt(position)) };
      const { ETag } = await bucket.call(
        'upload',
        key,
        (s3, options) => s3.uploadPart(part, options),
        PART_MS,
      );
      Parts.push({ PartNumber: part.PartNumber, ETag });
    }
    const joined = { ...object, UploadId, MultipartUpload: { Parts } };
    await store((s3, condition, options) => s3.completeMultipartUpload({ ...joined, ...condition }, options));
    return true;
  } catch (error) {
    // If this fails too, the next try sees to it.
    await dropParts(bucket, file, UploadId).catch(() => {});
    throw error;
  }
}

/** An answer to HEAD has no body. If the refusal matters, the write will get it too, with its reason. */
function unlessRefused(error: unknown): undefined {
  if (!(error instanceof BucketError) || (error.status !== 400 && error.status !== 403)) unlessMissing(error);
}

async function dropParts(bucket: Bucket, file: Upload, UploadId: string | undefined): Promise<void> {
  const parts = { Bucket: bucket.name, Key: file.key, UploadId };
  await bucket
    .call('drop the parts of', file.key, (s3, options) => s3.abortMultipartUpload(parts, options))
    .catch(unlessRefused);
  await file.onOpenParts(undefined);
}
