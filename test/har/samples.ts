// Small HAR files with only the fields that a test cares about, and a server that shows what it was sent.
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { readHar } from '../../src/har/file/read.js';
import { normaliseEntry } from '../../src/har/normalise.js';
import { listen, scratchDir } from '../support/scratch.js';

export const SECRET = 'redacted-0123456789ab';
/** What tells an entry of Firefox's from others. */
export const FIREFOX = { _securityState: 'secure' };

/** `entry('GET /a', { status, body })`. A header is `'Name: value'`; a body is text, a Buffer or JSON. */
export function entry(
  line,
  { at = 0, time = 5, headers = [], send, status = 200, answerHeaders = [], body, ...rest } = {},
) {
  const [method, url] = line.split(/ (.*)/s);
  const { postData, content, request, response, ...others } = rest;
  return normaliseEntry({
    startedDateTime: new Date(Date.UTC(2025, 0, 1) + at).toISOString(),
    time,
    request: {
      method,
      url: url.startsWith('/') ? `https://api.test${url}` : url,
      httpVersion: 'HTTP/1.1',
      headers: headers.map(fieldOf),
      ...((send !== undefined || postData) && { postData: { ...stored(send, '_encoding'), ...postData } }),
      ...request,
    },
    response: {
      status,
      headers: answerHeaders.map(fieldOf),
      content: { ...stored(body, 'encoding'), ...content },
      ...response,
    },
    ...others,
  });
}

function fieldOf(line) {
  if (typeof line !== 'string') return line;
  const [, name, value] = /^(.[^:]*): ?(.*)$/s.exec(line);
  return { name, value };
}

function stored(body = '', encoding) {
  if (Buffer.isBuffer(body))
    return { size: body.length, text: body.toString('base64'), [encoding]: 'base64' };
  const text = typeof body === 'string' ? body : JSON.stringify(body);
  return { size: Buffer.byteLength(text), text };
}

/** JSON text that is nested this deep. */
export const lists = (depth, inner = '1') => `${'['.repeat(depth)}${inner}${']'.repeat(depth)}`;
export const objects = (depth, inner = '1') => `${'{"a":'.repeat(depth)}${inner}${'}'.repeat(depth)}`;

export function harOf(entries, log = {}) {
  return { log: { version: '1.2', creator: { name: 'test', version: '1' }, entries, ...log } };
}

/** The path of a new file with these entries, or with this content. */
export function harFile(content, name = 'a.har') {
  return join(
    scratchDir({ [name]: Array.isArray(content) ? JSON.stringify(harOf(content)) : content }),
    name,
  );
}

export async function entriesIn(path, options) {
  const entries = [];
  for await (const { entry } of readHar(path, options)) entries.push(entry);
  return entries;
}

/** `seen` has each request, with its headers as `'Name: value'`. */
export async function startWitness(respond = (request, response) => response.end(), create = createServer) {
  const seen = [];
  const port = await listen(
    create(async (request, response) => {
      const { method, url, rawHeaders } = request;
      const headers = rawHeaders.flatMap((name, i) => (i % 2 ? [] : [`${name}: ${rawHeaders[i + 1]}`]));
      seen.push({ method, url, headers, body: await buffer(request), trailers: { ...request.trailers } });
      respond(request, response);
    }),
  );
  return { seen, port, url: `http://127.0.0.1:${port}` };
}

export function jsonLines(text) {
  return text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}
