/** Finds the parts of a multipart body (RFC 7578), also of one that is cut short. */

interface Part {
  readonly name: string;
  readonly fileName: string | undefined;
  readonly contentType: string | undefined;
  /** Where its content lies in the body. */
  readonly start: number;
  readonly end: number;
}

export function boundaryOf(mimeType: string): string | undefined {
  const boundary = /^\s*multipart\//i.test(mimeType) ? parameter(mimeType, BOUNDARY) : undefined;
  return boundary && boundary.length <= MAX_BOUNDARY ? boundary : undefined;
}

/** RFC 2046 allows 70 characters. The bound keeps the search for it linear. */
const MAX_BOUNDARY = 128;
const BOUNDARY = /;\s*boundary=(?:"([^"]*)"|([^;\s]*))/i;
const NAME = /;[ \t]*name=(?:"([^"]*)"|([^;\s]*))/i;
const FILE_NAME = /;[ \t]*filename\*?=(?:"([^"]*)"|([^;\s]*))/i;

function parameter(header: string, pattern: RegExp): string | undefined {
  const match = pattern.exec(header);
  return match?.[1] ?? match?.[2];
}

export function* partsOf(body: string, boundary: string): Generator<Part, void> {
  const delimiter = `\n--${boundary}`;
  let at = body.startsWith(delimiter.slice(1)) ? 0 : body.indexOf(delimiter);
  while (at !== -1) {
    const from = at + delimiter.length - 1;
    at = body.indexOf(delimiter, from);
    const end = at === -1 ? body.length : body[at - 1] === '\r' ? at - 1 : at;
    const part = body.slice(from, end);
    const gap = /\r?\n\r?\n/.exec(part);
    if (!gap) continue;
    const head = part.slice(0, gap.index);
    const disposition = /^content-disposition:.*/im.exec(head)?.[0] ?? '';
    yield {
      name: parameter(disposition, NAME) ?? '',
      fileName: parameter(disposition, FILE_NAME),
      contentType: /^content-type:(.*)/im.exec(head)?.[1]?.trim(),
      start: from + gap.index + gap[0].length,
      end,
    };
  }
}
