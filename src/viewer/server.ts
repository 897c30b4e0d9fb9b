/**
 * Serves the page for one recording. Loopback keeps other machines out, the token other users of this one,
 * and the check of `Host` a web site whose name has been pointed at 127.0.0.1.
 */
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { HartapError, messageOf } from '../core/errors.js';
import { hostOf } from '../core/matching/host-patterns.js';
import { reasonOf } from '../har/file/read.js';
import { type PageDocument, pageDocument } from './document.js';
import type { Batch, Place } from './protocol.js';
import { type OpenOptions, RecordingFile } from './recording-file.js';

interface ViewerOptions extends OpenOptions {
  readonly port?: number;
  /** Hears of damage in the file when the page first reaches it. */
  readonly onProblem?: (message: string) => void;
}

interface Viewer {
  /** With the token. */
  readonly url: string;
  close(): Promise<void>;
}

/** With any port, because an SSH tunnel may have another. */
const HOSTS = ['127.0.0.1', 'localhost', '[::1]'];
const MAX_CONNECTIONS = 64;
const CURSOR = /^(\d{1,15}\.[1-9]\d{0,14}\.\w+)?$/;
const TEXT = 'text/plain; charset=utf-8';
const JSON_TYPE = 'application/json';

export async function serveViewer(path: string, options: ViewerOptions = {}): Promise<Viewer> {
  const file = await RecordingFile.open(path, options);
  try {
    const page = await pageDocument(basename(path), file.canGrow ? 'followed' : 'served');
    return await listen(new Site(page, file, options.onProblem), file, options.port ?? 0);
  } catch (error) {
    await file.close();
    throw new HartapError('LISTEN', `cannot serve the page: ${messageOf(error)}`, error);
  }
}

async function listen(site: Site, file: RecordingFile, port: number): Promise<Viewer> {
  const server = createServer((request, response) => void site.answer(request, response));
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${site.token}`,
    async close() {
      server.close().closeAllConnections();
      await file.close();
    },
  };
}

class Site {
  readonly token = randomBytes(16).toString('hex');
  readonly #page: PageDocument;
  readonly #file: RecordingFile;
  readonly #onProblem: ViewerOptions['onProblem'];
  #damaged = false;

  constructor(page: PageDocument, file: RecordingFile, onProblem: ViewerOptions['onProblem']) {
    this.#page = page;
    this.#file = file;
    this.#onProblem = onProblem;
  }

  /** Never rejects. */
  async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const head = (status: number, type: string): ServerResponse =>
      response.writeHead(status, {
        'Content-Type': type,
        'Content-Security-Policy': `${this.#page.policy}; frame-ancestors 'none'`,
        'Cache-Control': 'no-store',
        'Cross-Origin-Opener-Policy': 'same-origin',
        'Cross-Origin-Resource-Policy': 'same-origin',
        'Referrer-Policy': 'no-referrer',
        'X-Content-Type-Options': 'nosniff',
        ...(status === 405 && { Allow: 'GET, HEAD' }),
      });
    const refuse = (status: number, why: string): void => void head(status, TEXT).end(`${why}\n`);

    const [, path, search] = /^([^?]*)(\?.*)?$/s.exec(request.url ?? '') ?? [];
    const query = new URLSearchParams(search);
    const cursor = query.get('cursor') ?? '';
    if (!HOSTS.includes(hostOf(request.headers.host ?? '')))
      return refuse(403, 'This page is served only as 127.0.0.1 or localhost.');
    if (!this.#isToken(query.get('token') ?? ''))
      return refuse(403, 'The token is missing or wrong. Open the address that `hartap har view` printed.');
    if (request.method !== 'GET' && request.method !== 'HEAD') return refuse(405, 'The viewer only reads.');
    if (!CURSOR.test(cursor)) return refuse(400, 'That is not a cursor.');

    try {
      switch (path) {
        case '/':
          return void head(200, 'text/html; charset=utf-8').end(this.#page.head + this.#page.tail);
        case '/rows':
        case '/search': {
          const batch = await (path === '/rows'
            ? this.#file.rows(cursor)
            : this.#file.search(query.get('text') ?? '', cursor));
          this.#note(batch);
          return void head(200, JSON_TYPE).end(JSON.stringify(batch));
        }
        case '/entry': {
          const place = placeOf(query.get('place') ?? '');
          if (!place) return refuse(400, 'That is not the place of an entry.');
          const unpacked = await this.#file.unpackedAt(place);
          if (unpacked) return void head(200, JSON_TYPE).end(unpacked);
          const bytes = this.#file.bytesAt(place);
          await once(bytes, 'ready');
          return await pipeline(bytes, head(200, JSON_TYPE));
        }
        default:
          return refuse(404, 'There is nothing here.');
      }
    } catch (error) {
      if (response.headersSent) response.destroy();
      else refuse(500, `The recording cannot be read: ${reasonOf(error)}.`);
    }
  }

  #isToken(text: string): boolean {
    const [given, token] = [Buffer.from(text), Buffer.from(this.token)];
    return given.length === token.length && timingSafeEqual(given, token);
  }

  /** The page keeps asking, as the file may be mended. Once is enough for the terminal. */
  #note({ problem, state }: Batch<unknown>): void {
    if (problem !== undefined && !this.#damaged) this.#onProblem?.(problem);
    if (state === 'end') this.#damaged = problem !== undefined;
  }
}

function placeOf(text: string): Place | undefined {
  const [, start = 0, end = 0] = /^(\d{1,15})-(\d{1,15})$/.exec(text)?.map(Number) ?? [];
  return start < end ? [start, end] : undefined;
}
