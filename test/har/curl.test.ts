import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { printable } from '../../src/core/errors.js';
import { toCurl } from '../../src/har/curl.js';
import { need, run } from '../support/programs.js';
import { holds } from '../support/properties.js';
import { scratchDir } from '../support/scratch.js';
import { entry, startWitness } from './samples.js';

const AWKWARD = `it's "$HOME" \`echo a\` $(echo b) \\n 100% !! ; & | * ~ é`;

describe.for(['dash', 'bash'])('through %s and curl', (name) => {
  /** Gives a function that runs the command for an entry, and gives what the server saw. */
  async function setUp(context) {
    const shell = need(context, name);
    need(context, 'curl');
    const { seen, url, port } = await startWitness();
    const dir = scratchDir();
    return async (line, details) => {
      const command = toCurl(entry(line.replace(' ', ` ${url}`), details));
      for (const each of command.split('\n')) expect(printable(each)).toBe(each);
      writeFileSync(join(dir, 'command'), command);
      const { code, stderr } = await run(shell, ['command'], {
        cwd: dir,
        env: { PATH: process.env.PATH, HOME: dir },
      });
      expect(code, stderr).toBe(0);
      const request = seen.pop();
      return {
        ...request,
        headers: request.headers.filter((header) => header !== `Host: 127.0.0.1:${port}`),
      };
    };
  }

  test('sends the recorded headers, and none of its own', async (context) => {
    const send = await setUp(context);
    const headers = ['zZ-Top: 1', `X-Text: ${AWKWARD}`, 'X-Empty: ', 'zZ-Top: 3'];
    const latin1 = { name: 'X-Old', value: 'caf\xe9', _encoding: 'latin1' };
    const seen = await send('GET /', { headers: [...headers, latin1] });
    expect(seen.headers).toEqual([
      ...headers.map((line) => Buffer.from(line).toString('latin1')),
      'X-Old: caf\xe9',
    ]);
  });

  test('keeps the target as it was', async (context) => {
    const send = await setUp(context);
    const target = "/a//b/../%2F/[1-2]{x,y}?q='$x'&r[]=1";
    expect((await send(`GET ${target}`)).url).toBe(target);
    expect((await send('GET /a b/é#part')).url).toBe('/a%20b/%C3%A9');
  });

  test('sends any body byte for byte', async (context) => {
    const send = await setUp(context);
    const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const examples = [AWKWARD, '@command', '-v\r\n\n', '\ufeffa', '\x001', everyByte, 'x'.repeat(200_000)];
    for (const body of examples) {
      const seen = await send('PUT /', { send: body });
      expect(seen.body.equals(Buffer.from(body))).toBe(true);
      expect(seen).toMatchObject({ method: 'PUT', headers: [`Content-Length: ${Buffer.byteLength(body)}`] });
    }
    const sent = async (bytes) => {
      expect((await send('POST /', { send: Buffer.from(bytes) })).body).toEqual(Buffer.from(bytes));
    };
    await holds(fc.asyncProperty(fc.uint8Array({ minLength: 1 }), sent), 10);
  });

  test('keeps the method, with or without a body', async (context) => {
    const send = await setUp(context);
    expect(await send('HEAD /')).toMatchObject({ method: 'HEAD' });
    expect(await send('GET /', { send: 'a' })).toMatchObject({ method: 'GET', body: Buffer.from('a') });
    expect(await send('POST /', { headers: ['Content-Length: 0'] })).toMatchObject({
      method: 'POST',
      headers: ['Content-Length: 0'],
    });
  });

  test('leaves out what is not a header, and joins the cookies of HTTP/2', async (context) => {
    const send = await setUp(context);
    const headers = [
      ':path: /',
      '@command: x',
      'cookie: a=1',
      'Connection: close',
      'cookie: b=2',
      'X-A: 1\r2',
    ];
    expect((await send('GET /', { headers })).headers).toEqual(['cookie: a=1; b=2', 'X-A: 1 2']);
  });
});

test('rebuilds a form that was stored as params only', () => {
  const postData = { mimeType: 'application/x-www-form-urlencoded', params: [{ name: 'a b', value: '1&2' }] };
  expect(toCurl(entry('POST /', { postData }))).toContain("--data-raw 'a+b=1%262'");
});

test('does not call a decoded body gzip', () => {
  expect(toCurl(entry('POST /', { headers: ['Content-Encoding: gzip'], send: '{}' }))).not.toContain('gzip');
});

test.for(['GET file:///a', 'GET data:text/plain,a', 'GET -o x', 'G\nT /'])(
  'gives only a comment for %j',
  (line) => {
    expect(toCurl(entry(line))).toMatch(/^# [^\n]*$/);
  },
);
