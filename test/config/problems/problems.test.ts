import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadConfig, parseConfig } from '../../support/config.js';
import { holds } from '../../support/properties.js';
import { scratchDir } from '../../support/scratch.js';

/** The lines of the error, without the file's name. */
function problemsIn(content, file = join(scratchDir(), 'hartap.yaml')) {
  writeFileSync(file, content);
  try {
    loadConfig(file, {});
    return [];
  } catch (error) {
    if (error.code !== 'CONFIG') throw error;
    return error.message.split('\n').map((line) => line.replace(`${file}:`, ''));
  }
}

const top = (text) => `listeners:\n  - listen: 8443\n${text}\n`;
const listener = (text) => top(`    ${text}`);
const route = (text) => top(`routes:\n  - ${text}`);
const upstream = (text) => top(`upstreams:\n  api: { ${text} }`);

// Each config has one mistake, and ‸ marks where it must be reported.
test.each([
  // Keys
  ['‸', 'listeners is missing'],
  ['listeners:\n  - ‸lisen: 8443', 'unknown key; did you mean listen?'],
  [top('‸shutdownTimeout: 1s'), 'did you mean shutdown_timeout?'],
  [top('‸max_body: 1MiB'), 'it belongs under recording'],
  [top('‸x-no-anchor: 1'), 'the keys here are workers,'],
  [top('‸defaults: &d { retries: 0 }'), 'to hold an anchor, begin its name with x-'],
  [top('‸__proto__: { workers: 2 }'), 'unknown key'],
  [listener('tls: { ‸cert: a.pem }'), 'it belongs under certificates'],
  [listener('‸upstream: 3000'), 'upstream belongs under routes'],
  [route('‸proxy_pass: 3000'), 'did you mean upstream?'],
  [top('workers: 1\n‸workers: 2'), 'duplicate key workers, first on line 3'],
  [top('x-a: &a { ‸retrys: 1 }\nupstreams:\n  api: { <<: *a, targets: 1 }'), 'did you mean retries?'],
  // Values
  [top('shutdown_timeout: ‸30'), 'has no unit; write 30s'],
  [top('workers: ‸0'), 'from 1 to 1024, or write auto'],
  [top('log: { level: ‸warning }'), 'did you mean warn?'],
  [top('log: { access: ‸stdout }'), 'write true for the main log'],
  [top('limits: { header_timeout: ‸0s }'), 'too short'],
  [top('limits: { header_size: ‸64 }'), 'the least is 1KiB'],
  [top('limits: { connections: ‸"${MAX}" }'), 'the variable MAX is not set'],
  [top('recording: { bucket: ‸traffic }'), 'write it like s3://name/prefix'],
  [top('recording: { bucket: { url: ‸"s3://id:secret@traffic" } }'), 'a URL with credentials'],
  [top('recording: { bucket: { url: ‸s3://traffic/a/../b } }'), 'a segment that is empty, "." or ".."'],
  [top('recording: { bucket: { url: s3://a, endpoint: ‸"minio:9000" } }'), 'is not an endpoint'],
  [top('recording: { bucket: { url: s3://a, region: ‸EU (Paris) } }'), 'is not a region'],
  [top('state_dir: ‸~/hartap'), 'write ${HOME}/hartap'],
  [listener('accept_proxy: ‸on'), 'expected a map with keys such as from'],
  [top('admin: ‸9901'), 'expected a map with keys such as listen'],
  [listener('tls: { ‸client_auth: }'), 'it has no value'],
  [listener('‸accept_proxy: { optional: true }'), 'from is missing'],
  [listener('allow: [10.0.0.0/8, ‸10.0.0.0/33]'), 'a range such as'],
  [listener('tls: { acme: { domains: a.test, agree_tos: ‸no } }'), 'agree'],
  [listener('tls: { acme: { domains: ‸"*.a.test", agree_tos: yes } }'), 'list each name'],
  [route('{ path: ‸api, upstream: 1 }'), 'write "/api"'],
  [route('{ path: ‸^/api, upstream: 1 }'), 'write a prefix such as /api'],
  [route('{ path: ‸"*.php", upstream: 1 }'), 'write "/**/*.php" for every folder'],
  [route('{ ‸host: [], upstream: 1 }'), 'the list is empty'],
  [route('{ method: ‸"GET, POST", upstream: 1 }'), 'as a list'],
  [route('files: { root: a, fallback: ‸../b }'), 'not a file below the root'],
  [route('respond: { status: ‸101 }'), 'from 200 to 599'],
  [route('respond: { headers: { ‸"a b": c } }'), 'not a header name'],
  [route('respond: { headers: { A: ‸"b\\r\\nC: d" } }'), 'cannot hold a line break'],
  [route('{ upstream: 1, request_headers: { set: { ‸content-length: 0 } } }'), 'hartap sets it'],
  [route('{ upstream: 1, request_headers: { remove: ‸Host } }'), 'every request needs a Host'],
  [route('respond: { ‸body: {client} }'), 'in quotes'],
  [route('respond: { body: ‸“hi” }'), 'typographic quotes'],
  [upstream('targets: ‸"\\e[2J\\u009b"'), '\\u001b[2J\\u009b'],
  // Relations
  [route('‸path: /a'), 'the route has no action'],
  [route('upstream: 1\n    ‸respond: {}'), 'this one has upstream'],
  [route('upstream: ‸apii\nupstreams: { api: { targets: 1 } }'), 'did you mean api?'],
  [route('upstream: ‸http://a/b'), 'a target has no path'],
  [route('{ listener: ‸public, upstream: 1 }'), 'no listener is named "public"'],
  [listener('name: a\n    forward: { to: 1 }\nroutes: { listener: ‸a, upstream: 1 }'), 'serves no routes'],
  [listener('name: a\n  - { listen: 1, name: ‸a }'), 'listeners[0] is already named "a"'],
  [top('  - listen: ‸:8443'), 'already taken by listeners[0].listen'],
  [top('admin: { listen: ‸localhost:8443 }'), 'already taken'],
  [listener('forward: { to: ‸8443 }'), 'forward to itself'],
  [top('  - ‸{ listen: ":9000", protocol: fastcgi }'), 'list its senders in allow'],
  [listener('tls: { certificates: [‸{ key: a }] }'), 'needs cert'],
  [listener('tls: { certificates: [{ pfx: a, ‸cert: b }] }'), 'exclude each other'],
  [listener('‸tls: { self_signed: off }'), 'no certificate is left'],
  [listener('tls: { alpn: ‸h3 }'), 'only with forward'],
  [upstream('‸targets: [1, "fastcgi://a"]'), 'cannot be mixed'],
  [upstream('targets: api:443, ‸tls: { ca: a }'), 'write https://'],
  [upstream('targets: 9000, ‸fastcgi: { root: a }'), 'write fastcgi://'],
  [
    top('recording: { rewind: ‸60 }'),
    'write 60s for seconds or 60ms for milliseconds, or write true or false',
  ],
  [top('recording: { rewind: ‸0s }'), 'too short'],
  [top('recording: { ‸rewind: [60s] }'), 'expected a duration such as 30s, true or false or a map with keys'],
  [top('recording: { rewind: { ‸windw: 1s } }'), 'did you mean window?'],
  [top('recording: { trigger: ‸on }'), '"on" is not a status; write it like 404, 5xx or 500-504'],
  [top('recording: { trigger: [404, ‸5x] }'), '"5x" is not a status'],
  [top('recording: { ‸trigger: [] }'), 'the list is empty'],
  [top('recording: { ‸trigger: }'), 'give a status such as 404 or 5xx, a list, a map with keys'],
  [top('recording: { trigger: { status: ‸5x } }'), '"5x" is not a status'],
  [top('recording: { ‸trigger: { after: 1s } }'), 'add status or slower_than'],
  [top('recording: { ‸trigger: { mirror_differs: off } }'), 'nothing would fire it'],
  [top('recording: { trigger: { ‸mirror_differs: true } }'), 'no route has a mirror'],
  [
    route('{ upstream: 1, mirror: { to: 2 }, record: off }\nrecording: { trigger: { ‸mirror_differs: on } }'),
    'has record: false',
  ],
  [route('{ upstream: 1, mirror: { to: ‸candidat } }'), 'no upstream is named "candidat"'],
  [route('{ upstream: 1, mirror: { to: 2, baseline: ‸"ftp://a" } }'), 'ftp'],
  [route('{ upstream: 1, mirror: { to: 2, percent: ‸100.5 } }'), 'not a number from 0 to 100'],
  [route('{ upstream: 1, mirror: { to: 2, percent: ‸-1 } }'), 'not a number from 0 to 100'],
  [route('{ upstream: 1, mirror: { to: 2, ignore: [a, ‸"$.b["] } }'), 'such as $.items[*].id'],
  // YAML
  [top('log:\n‸\tlevel: info'), 'indent with spaces'],
  [top('     ‸name: a'), 'not indented like its neighbours'],
  [top('   ‸name: a'), 'not indented like its neighbours'],
  [listener('‸name:a'), 'missing space'],
  [top('  - listen: ‸[::1]:8443'), '"[::1]:8443" in quotes'],
  [route('host: ‸*.a.test\n    upstream: 1'), 'put it in quotes: "*.a.test"'],
  [route('redirect: { to: https://‸{host}{uri} }'), 'in quotes'],
  [route('respond: { body: ‸${A} }'), 'a variable needs quotes'],
  [route('comment: ‸"open\n    upstream: 1'), 'the " here is not closed'],
  [route('path: ‸[/a\n    upstream: 1'), 'the [ here is not closed'],
  [route('comment: ‸a: b'), 'put the value in quotes'],
  [top('log: ‸*nothing'), 'has no anchor'],
  [top('‸---\nlog: {}'), 'one YAML document'],
  [top('log: &a { level: ‸*a }'), 'without end'],
])('%j: %s', (marked, message) => {
  const before = marked.slice(0, marked.indexOf('‸')).split('\n');
  const problems = problemsIn(marked.replace('‸', ''));
  expect(problems).toEqual([expect.stringContaining(message)]);
  expect(problems[0].split(': ')[0]).toBe(`${before.length}:${before.at(-1).length + 1}`);
});

test('mistakes of every kind are told at once, in the order of the file', () => {
  const config = [
    'listeners:',
    '  - listen: 8443',
    '\ttls: off',
    'routes:',
    '  - upstream: apii',
    '    compres: on',
    'shutdown_timeout: 30',
    'upstreams:',
    '  api: { targets: "${URL}" }',
    'upstreams: {}',
  ];
  expect(problemsIn(config.join('\r\n'))).toEqual([
    '3:1: a tab indents this line, which YAML forbids; indent with spaces',
    '5:15: routes[0].upstream: no upstream is named "apii"; did you mean api?',
    '6:5: routes[0].compres: unknown key; did you mean compress?',
    '7:19: shutdown_timeout: the duration 30 has no unit; write 30s for seconds or 30ms for milliseconds',
    '9:19: upstreams.api.targets: the variable URL is not set; set it, or give a default: ${URL:-value}',
    '10:1: duplicate key upstreams, first on line 8; keep one',
  ]);
});

test('a value in a legacy code page is refused, not guessed at', () => {
  expect(problemsIn(Buffer.from(route('respond: { body: café }'), 'latin1'))).toEqual([
    '4:22: this value is not valid UTF-8; save the file as UTF-8',
  ]);
});

test('aliases that multiply are cut short', () => {
  const levels = Array.from({ length: 12 }, (_, i) => `x-${i + 1}: &a${i + 1} [${`*a${i}, `.repeat(9)}]`);
  expect(problemsIn(['x-0: &a0 a', ...levels, 'routes: *a12'].join('\n'))).toEqual([
    expect.stringContaining('without end'),
  ]);
});

test('a config given as an object names the keys', () => {
  expect(() => parseConfig({ listeners: [{ listen: true }], log: [] }, '/')).toThrow(
    /^log: expected a map .*\nlisteners\[0\]\.listen: "true" has no port/,
  );
});

test('any edit of a config gives settings or located problems', () => {
  const sample = readFileSync(new URL('../../../config/hartap.yaml', import.meta.url), 'utf8').replace(
    /^ *#.*\n/gm,
    '',
  );
  const typed = fc.constantFrom(
    '',
    '\t',
    '\n',
    ' ',
    ': ',
    '- ',
    '? ',
    '"',
    '{',
    '}',
    '[',
    ']',
    '&a ',
    '*a',
    '<<: ',
    '${',
    '!',
    '~',
    '|',
    '#',
  );
  const edits = fc.array(fc.tuple(fc.nat(sample.length), fc.nat(12), typed), { minLength: 1, maxLength: 3 });
  const file = join(scratchDir(), 'hartap.yaml');
  holds(
    fc.property(edits, (list) => {
      const edited = list.reduce(
        (text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut),
        sample,
      );
      expect(problemsIn(edited, file).filter((line) => !/^[1-9]\d*:[1-9]\d*: \S/.test(line))).toEqual([]);
    }),
  );
});
