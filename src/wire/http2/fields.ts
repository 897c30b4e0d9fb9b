/** Header fields in the shape that `node:http2` takes. */
import { codeOf } from '../../core/errors.js';

type Http2Fields = Record<string, string | string[]>;

/**
 * Calls `send` with the fields, names in lower case. Node throws on a repeated field that it believes to have one
 * value, before it sends anything; repeats are then joined (RFC 9110 section 5.3), but never `Set-Cookie`.
 */
export function sendFields<T>(headers: readonly string[], send: (fields: Http2Fields) => T): T {
  const fields = Object.create(null) as Http2Fields;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!.toLowerCase();
    const earlier = fields[name];
    if (earlier === undefined) fields[name] = headers[i + 1]!;
    else if (typeof earlier === 'string') fields[name] = [earlier, headers[i + 1]!];
    else earlier.push(headers[i + 1]!);
  }
  try {
    return send(fields);
  } catch (error) {
    if (codeOf(error) !== 'ERR_HTTP2_HEADER_SINGLE_VALUE') throw error;
    for (const [name, value] of Object.entries(fields))
      if (name !== 'set-cookie' && Array.isArray(value)) fields[name] = value.join(', ');
    return send(fields);
  }
}
