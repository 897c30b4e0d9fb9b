/** Requests, whole and damaged, and what our parser makes of them. */
import fc from 'fast-check';
import { RequestParser } from '../../../src/wire/http1/request-parser.js';

export const bytesOf = (text) => Buffer.from(text, 'latin1');

/** `error` is the code of the event, which must be the last. */
export function parse(parts, maxLinesBytes = 16_384) {
  const parser = new RequestParser(maxLinesBytes);
  const [requests, result] = [[], {}];
  for (const event of parts.flatMap((part) => parser.push(part))) {
    const latest = requests.at(-1);
    if (result.error) throw new Error('an event follows an error');
    if (event.kind === 'error') Object.assign(result, { error: event.error.code, salvaged: event.received });
    else if (event.kind === 'end') Object.assign(latest, { isWhole: true, trailers: event.trailers ?? [] });
    else if (event.kind === 'data')
      latest[latest.isWhole ? 'tunnel' : 'body'] += event.chunk.toString('latin1');
    else {
      if (latest?.isWhole === false) throw new Error('a head comes within a body');
      const { received, keepsAlive, upgrade, follows } = event;
      requests.push({
        ...received,
        keepsAlive,
        upgrade,
        body: '',
        tunnel: '',
        trailers: [],
        isWhole: follows === 'nothing',
      });
    }
  }
  return { requests, ...result };
}

const textOf = (characters, limits) => fc.string({ unit: fc.constantFrom(...characters), ...limits });
const fields = fc
  .array(
    fc.tuple(
      textOf('Xa-_1!', { minLength: 1 }),
      fc.constantFrom('', ' ', '\t '),
      textOf('a Z,;:"\t\x80\xa0\xff'),
    ),
    { maxLength: 3 },
  )
  .map((lines) => lines.map(([name, space, value]) => `${name}:${space}${value}\r\n`).join(''));
const content = fc.oneof(
  textOf('ab0\r\n', { minLength: 1, maxLength: 30 }),
  fc.constant('GET /inside HTTP/1.1\r\n\r\n'),
);
const chunk = fc
  .tuple(content, fc.constantFrom('', '0', '00'), fc.constantFrom('', ';a', ';a=b;c="d \\""'))
  .map(([data, zeros, extension]) => `${zeros}${data.length.toString(16)}${extension}\r\n${data}\r\n`);
const framed = fc.oneof(
  fc.constantFrom(
    ['1.1', '', ''],
    ['1.1', 'content-length: 0\r\n', ''],
    ['1.0', 'Connection: Keep-Alive\r\n', ''],
  ),
  content.map((body) => ['1.1', `Content-Length: ${body.length}\r\n`, body]),
  fc
    .tuple(fc.array(chunk, { maxLength: 3 }), fields)
    .map(([chunks, trailers]) => [
      '1.1',
      'transfer-encoding: Chunked\r\n',
      `${chunks.join('')}0\r\n${trailers}\r\n`,
    ]),
);

/** Each leaves the connection open. */
export const validRequests = fc
  .tuple(
    fc.constantFrom('', '', '\r\n'),
    fc.constantFrom('GET', 'POST', 'HEAD', 'OPTIONS', 'M-SEARCH'),
    fc.constantFrom('/', '/a/b?c=%20&d', '*', 'http://a.test/b'),
    fields,
    framed,
  )
  .map(
    ([before, method, target, more, [version, framing, body]]) =>
      `${before}${method} ${target} HTTP/${version}\r\nHost: a.test\r\n${more}${framing}\r\n${body}`,
  );

export const pipelines = fc.array(validRequests, { minLength: 1, maxLength: 3 });

const scraps = fc.constantFrom(
  '',
  '\r\n',
  ...'\r\n \t\0\x0b\x7f\xa0:;,+-10g"',
  'Content-Length: 1\r\n',
  'Transfer-Encoding: chunked\r\n',
  'Connection: close\r\n',
);
const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.boolean(), fc.nat(2), scraps), {
  minLength: 1,
  maxLength: 2,
});

/** Half of the damage is at the ends of lines, where framing is decided. */
export const damagedPipelines = fc.tuple(pipelines, edits).map(([requests, changes]) =>
  changes.reduce((text, [place, isAtBreak, removed, scrap]) => {
    let at = place % text.length;
    if (isAtBreak) at = Math.max(0, text.indexOf('\r', at)) + ((place >> 16) % 3);
    return text.slice(0, at) + scrap + text.slice(at + removed);
  }, requests.join('')),
);
