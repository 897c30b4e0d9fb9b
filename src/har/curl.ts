/**
 * An entry as a curl command for any POSIX shell. The command sends the recorded bytes, and holds no character
 * that a terminal acts on. The viewer's page runs this too, so it uses nothing of Node's.
 */
import { printable } from '../core/errors.js';
import { isToken } from '../core/headers.js';
import { bytesOf, isWebSocket, splitUrl, type Field, valueOf } from './recorded/message.js';
import { requestOf } from './recorded/request.js';
import type { HarEntry } from './types.js';

/** Linux takes 128 KiB in one argument. `printf` is built into the shell, and has no such limit. */
const MAX_ARGUMENT_BYTES = 32 * 1024;

/** Why there is no command for this entry, if there is none. */
export function curlObstacle({ request }: HarEntry): string | undefined {
  if (!splitUrl(request.url)?.authority) return 'its URL is not an HTTP URL';
  return isToken(request.method) ? undefined : 'its method is not valid';
}

/** An entry that curl cannot send gives a shell comment that says why. */
export function toCurl(entry: HarEntry): string {
  const { request } = entry;
  const url = splitUrl(request.url);
  const obstacle = curlObstacle(entry);
  if (!url || obstacle) return `# curl cannot send this request: ${obstacle}`;
  const { headers, body } = requestOf(entry);
  const offer = valueOf(request.headers, 'upgrade') ?? valueOf(request.headers, ':protocol') ?? 'websocket';
  // HTTP/2 opens a tunnel with CONNECT, and some tools store a WebSocket so.
  const method = isWebSocket(entry) && request.method === 'CONNECT' ? 'GET' : request.method;

  let words = [`curl ${word(`${url.scheme}://${url.authority}${url.target}`)}`];
  if (/[[\]{}]/.test(url.authority + url.target)) words.push('--globoff');
  if (/\/(\.|%2e)/i.test(url.target)) words.push('--path-as-is');
  if (method === 'HEAD' && !body) words.push('--head');
  else if (method !== (body ? 'POST' : 'GET')) words.push(`--request ${word(method)}`);
  if (request.httpVersion.toUpperCase() === 'HTTP/1.0') words.push('--http1.0');
  else if (isWebSocket(entry) || request.httpVersion.toUpperCase() === 'HTTP/1.1') words.push('--http1.1');

  const host = valueOf(request.headers, 'host');
  if (host && host !== url.authority && /^[!-~]+$/.test(host)) headers.unshift({ name: 'Host', value: host });
  if (isWebSocket(entry))
    headers.push(
      { name: 'Connection', value: 'Upgrade' },
      { name: 'Upgrade', value: isToken(offer) ? offer : 'websocket' },
    );
  words = words.concat(headerWords(headers, body?.bytes.length));
  if (valueOf(headers, 'accept-encoding') !== undefined) words.push('--compressed');

  const text = body && asArgument(body.bytes);
  if (body) words.push(text === undefined ? '--data-binary @-' : `--data-raw ${quote(text)}`);
  const command = words.join(' \\\n  ');
  return body && text === undefined ? `${printf(body.bytes)} | ${command}` : command;
}

/** To curl, `Name;` is an empty field, and `Name:` takes away one that it would add by itself. */
function headerWords(headers: readonly Field[], bodyBytes: number | undefined): string[] {
  const added = ['User-Agent', 'Accept'];
  if (bodyBytes !== undefined) added.push('Content-Type');
  if (bodyBytes !== undefined && bodyBytes > 1024) added.push('Expect');
  const unwanted = added.filter((name) => valueOf(headers, name.toLowerCase()) === undefined);
  const line = (field: Field): string => {
    const value = field.value === '' ? `${field.name};` : `${field.name}: ${field.value}`;
    return argument(bytesOf({ ...field, value }));
  };
  return [...headers.map(line), ...unwanted.map((name) => word(`${name}:`))].map(
    (each) => `--header ${each}`,
  );
}

/** The bytes as text, if they can stand between quotes as they are. */
function asArgument(bytes: Uint8Array): string | undefined {
  if (bytes.length > MAX_ARGUMENT_BYTES) return undefined;
  const text = new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes);
  return text.includes('\ufffd') || printable(text) !== text ? undefined : text;
}

/** For a POSIX shell. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Of printable ASCII. */
function word(text: string): string {
  return /^\w+$/.test(text) ? text : quote(text);
}

/** The bytes must have no NUL, and must not end in a line feed, which the shell would strip. */
function argument(bytes: Uint8Array): string {
  const text = asArgument(bytes);
  return text === undefined ? `"$(${printf(bytes)})"` : quote(text);
}

/** POSIX knows octal escapes only. A leading hyphen would be an option, and `!` is history in some quotes. */
function printf(bytes: Uint8Array): string {
  const named: Record<string, string> = { '%': '%%', '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };
  const escapes = Array.from({ length: 256 }, (_, byte) => {
    const char = String.fromCharCode(byte);
    return (
      named[char] ??
      (/[ -~]/.test(char) && !"'!".includes(char) ? char : `\\${byte.toString(8).padStart(3, '0')}`)
    );
  });
  const format = Array.from(bytes, (byte) => escapes[byte]).join('');
  return `printf '${format.replace(/^-/, '\\055')}'`;
}
