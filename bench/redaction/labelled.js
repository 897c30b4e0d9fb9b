// Reads a labelled set. `=== title` begins a recording, `>>> METHOD URL` a request and `<<< STATUS` its response.
// Headers follow, then an empty line and the body. `ws>` and `ws<` are messages. `⟦s …⟧` marks a secret, and `⟦n …⟧` a
// value that is needed for debugging.
import { toContent, toPostData } from '../../dist/har/from-wire/bodies.js';
import { parsePairs, requestCookies, responseCookies } from '../../dist/har/from-wire/fields.js';
import { normaliseEntry } from '../../dist/har/normalise.js';

export const MARK = /⟦([sn]) ([^⟧]*)⟧/g;

/** Each recording has a title, and the text of each of its exchanges. */
export function recordingsOf(set) {
  return set
    .split(/^=== /m)
    .slice(1)
    .map((text) => {
      const [title, ...exchanges] = text.split(/^>>> /m);
      return { title: title.trim(), exchanges };
    });
}

function messageOf(text) {
  const [, first, head, body] = /^(.*)\n?((?:.+\n?)*)\n?([^]*)$/.exec(text);
  const headers = [...head.matchAll(/^(:?[^:\n]+): ?(.*)/gm)].map(([, name, value]) => ({ name, value }));
  return { first, headers, body: { bytes: Buffer.from(body.trimEnd()), cut: false } };
}

/** As the recorder would build it. */
export function toEntry(exchange) {
  const [http, ...messages] = exchange.replace(MARK, '$2').split(/^ws(?=[<>])/m);
  const [sent, got] = http.split(/^<<< /m).map(messageOf);
  const [, method, url] = /^(\S+) (.*)/.exec(sent.first);
  return normaliseEntry({
    request: {
      method,
      url,
      headers: sent.headers,
      cookies: requestCookies(sent.headers),
      queryString: parsePairs(/\?([^#]*)/.exec(url)?.[1] ?? ''),
      ...(sent.body.bytes.length > 0 && { postData: toPostData(sent.body, sent.headers) }),
    },
    response: got && {
      status: parseInt(got.first),
      headers: got.headers,
      cookies: responseCookies(got.headers, 0),
      content: toContent(got.body, got.headers, got.body.bytes.length),
    },
    _webSocketMessages: messages.map((text) => ({
      type: text[0] === '>' ? 'send' : 'receive',
      opcode: 1,
      data: text.slice(1).trim(),
    })),
  });
}
