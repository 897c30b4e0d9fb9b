/** One S3 bucket. Every request has a time limit, ends with `close`, and fails with a BucketError. */
import { unescape } from 'node:querystring';
import type { Readable } from 'node:stream';
import type { S3 } from '@aws-sdk/client-s3';
import { settlesWithin } from '../core/bounded-waits.js';
import type { BucketAccess } from '../core/settings.js';
import { openClient, type Client } from './client.js';
import { BucketError, isConflict, NoAnswer, NoCredentials, NOT_S3, unlessMissing } from './failures.js';
import { bucketUrl } from './url.js';
import { checkedBody, checkStored, onlyOver } from './writes.js';

/** Each limit includes the client's own retries, and its search for credentials. */
const SMALL_REQUEST_MS = 10_000;
const PAGE_MS = 30_000;
const MAX_PAGES = 10_000;
const MAX_SMALL_BYTES = 256 * 1024;
/** The Date header counts whole seconds, so it cannot show less. */
const NOTICEABLE_SKEW_MS = 2000;

export interface Listed {
  readonly key: string;
  readonly bytes: number;
  readonly modifiedMs: number;
}

type Request<T> = (s3: S3, options: { readonly abortSignal: AbortSignal }) => Promise<T>;

/** To one endpoint and region. */
interface Way {
  readonly access: BucketAccess;
  readonly closed: AbortController;
  opening?: Promise<Client>;
  client?: Client;
}

export class Bucket {
  readonly name: string;
  #way: Way;
  #skewMs = 0;

  constructor(access: BucketAccess) {
    this.name = access.name;
    this.#way = { access, closed: new AbortController() };
  }

  /** What the bucket's clock shows at this time of ours. It is the one clock that all replicas can see. */
  time(localMs = Date.now()): number {
    return localMs + this.#skewMs;
  }

  url(key: string): string {
    return bucketUrl({ name: this.name, key });
  }

  /** `verb` says what is done to `key`, for the error. The limit ends when `request` resolves. */
  async call<T>(verb: string, key: string, request: Request<T>, limitMs = SMALL_REQUEST_MS): Promise<T> {
    const [way, giveUp] = [this.#way, new AbortController()];
    const work = this.#open(way).then(({ s3 }) => request(s3, { abortSignal: giveUp.signal }));
    try {
      if (await settlesWithin(work, limitMs, way.closed.signal)) return await work;
      giveUp.abort();
      const why = way.closed.signal.aborted ? 'it was given up' : `no answer within ${limitMs / 1000}s`;
      throw way.client?.awaitsCredentials ? new NoCredentials(why) : new NoAnswer(why);
    } catch (error) {
      const at = way.client?.endpoint?.replace(/\/\/[^/]*@/, '//');
      throw new BucketError(`${verb} ${this.url(key)}${at ? ` at ${at}` : ''}`, error);
    }
  }

  /** The beginning of an object, which is all of a small one. Undefined if there is none. */
  read(key: string, limitMs?: number): Promise<{ text: string; etag: string | undefined } | undefined> {
    const get: Request<{ text: string; etag: string | undefined }> = async (s3, options) => {
      const { Body, ETag } = await s3.getObject({ Bucket: this.name, Key: key }, options);
      const chunks: Buffer[] = [];
      let bytes = 0;
      for await (const chunk of Body as Readable as AsyncIterable<Buffer>) {
        chunks.push(chunk);
        if ((bytes += chunk.length) > MAX_SMALL_BYTES) break;
      }
      return { text: Buffer.concat(chunks).toString(), etag: ETag };
    };
    return this.call('read', key, get, limitMs).catch(unlessMissing);
  }

  /** Writes a small object as `onlyOver` says. Tells whether the condition held. */
  async write(key: string, text: string, etag?: string): Promise<boolean> {
    const object = { Bucket: this.name, Key: key, ...checkedBody(Buffer.from(text)) };
    try {
      await onlyOver(etag, (condition) =>
        this.call('write', key, (s3, options) =>
          s3.putObject({ ...object, ...condition }, options).then(checkStored),
        ),
      );
      return true;
    } catch (error) {
      if (isConflict(error)) return false;
      throw error;
    }
  }

  /** All objects whose keys begin so, a page of up to 1,000 at a time. */
  async *list(prefix: string): AsyncGenerator<Listed, void> {
    const failure = (why: string): BucketError => new BucketError(`list ${this.url(prefix)}`, why);
    let token: string | undefined;
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      // XML cannot carry every character that a key may have.
      const query = {
        Bucket: this.name,
        Prefix: prefix,
        ContinuationToken: token,
        EncodingType: 'url' as const,
      };
      const page = await this.call(
        'list',
        prefix,
        (s3, options) => s3.listObjectsV2(query, options),
        PAGE_MS,
      );
      // The client takes many a web page for an empty listing.
      if (page.Name === undefined && page.IsTruncated === undefined) throw failure(NOT_S3);
      for (const { Key = '', Size = 0, LastModified } of page.Contents ?? []) {
        const key = page.EncodingType === 'url' ? unescape(Key.replaceAll('+', ' ')) : Key;
        yield { key, bytes: Size, modifiedMs: LastModified?.getTime() ?? 0 };
      }
      // A page may be short or empty, and still not be the last.
      if (!page.IsTruncated) return;
      if (!page.NextContinuationToken || page.NextContinuationToken === token)
        throw failure('the server does not say where the next page begins');
      token = page.NextContinuationToken;
    }
    throw failure(`it has more than ${MAX_PAGES.toLocaleString('en')} pages`);
  }

  /** Gives up what is under way, and goes on with another endpoint or region. */
  reconnect(access: BucketAccess): void {
    this.close();
    this.#way = { access, closed: new AbortController() };
  }

  close(): void {
    this.#way.closed.abort();
    this.#way.client?.s3.destroy();
  }

  async #open(way: Way): Promise<Client> {
    way.opening ??= openClient(way.access, (date) => this.#noteDate(date));
    try {
      way.client = await way.opening;
    } catch (error) {
      way.opening = undefined;
      throw error;
    }
    way.closed.signal.throwIfAborted();
    return way.client;
  }

  #noteDate(date: string): void {
    const skewMs = Date.parse(date) + 500 - Date.now();
    if (Math.abs(skewMs - this.#skewMs) > NOTICEABLE_SKEW_MS)
      this.#skewMs = Math.abs(skewMs) > NOTICEABLE_SKEW_MS ? skewMs : 0;
  }
}
