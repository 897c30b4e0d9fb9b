/** Values that their own shape gives away, in any text and under any name. */
import { Edits } from '../edits.js';
import type { Reading, Scope } from '../field.js';

/** What the issuers of keys put first. */
const PREFIXES = `
  [sr]k_(?:live|test|prod)_ whsec_ gh[pousr]_ github_pat_ gl(?:pat|rt|dt|ptt|cbt|sa|c)[-_] xox[abeprs]- xapp- sk-(?:proj|ant|svcacct|or)- AIzaSy
  GOCSPX- ya29\\. shp(?:at|ss|ca|pa)_ sq0(?:atp|csp)- do[opr]_v1_ pypi-Ag hv[sbr]\\. dckr_pat_ ATATT lin_api_ sntry[su]_ xkeysib- NRAK- PMAK- sb_secret_
  AGE-SECRET-KEY- tskey-
`
  .trim()
  .split(/\s+/);

// V8 runs `x{7}x*` in constant space, and overflows its stack with `x{7,}` on some megabytes. No pattern can fail
// after it has read far, so none is tried again and again over the same text. The group of each is the value.
const SECRETS: readonly (readonly [name: string, source: string])[] = [
  ['JWT', /(eyJ[\w-]{7}[\w-]*(?:\.{1,2}[\w-]+){0,4})/.source],
  ['key', `((?:${PREFIXES.join('|')})[\\w-]{16}[\\w+/=-]*)`],
  [
    'key',
    /\b((?:sk-|hf_|npm_|gsk_|key-|dapi)[A-Za-z0-9]{32,64}|SG\.[\w-]{22}\.[\w-]{43})(?![A-Za-z0-9])/.source,
  ],
  ['key', /(?<!\d)(\d{8,10}(?::|%3A)AA[\w-]{30,36})/.source],
  ['key', /_secret_(?<=\b(?:pi|seti|cs)_\w{8,80}_secret_)([A-Za-z0-9]{16,64})/.source],
  ['session', /\/\(S\(([a-z\d]{24})/.source],
  ['password hash', /(\$(?:2[aby]\$\d\d|argon2i?d?|apr1|[56])\$[\w$=,+./]{22,160})/.source],
  ['Bearer', /[Bb]earer ([\w.~+/=|-]{8}[\w.~+/=|-]*)/.source],
  ['Basic', /Basic ([\w+/=]{8}[\w+/=]*)/.source],
  // A header begins as the key itself may, so the search never has to try other ways to divide the headers.
  [
    'private key',
    /PRIVATE KEY(?: BLOCK)?-----(?:\s|\\[rn]){1,64}(?:[A-Za-z0-9][\w-]{0,31}: .{0,128}\s{1,8}){0,4}([A-Za-z0-9+/=][^-"'`]*)/
      .source,
  ],
  ['password', /:\/\/[^\s/:@"'<>]{0,128}:(?!\d{1,5}[?#]|\$?\{|\*{3})([^\s/"'<>]{1,256})(?=@)/.source],
  ['password', /:\/\/([\w-]{20,256})(?=:?@)/.source],
  ['password', / (?:-u|--user) ["']?[^\s:"']{1,64}:([^\s"'$][^\s"']{0,255})/.source],
  [
    'password',
    /\b(?:mysql(?:dump|admin)?|mariadb|sshpass)(?: .{0,128}?)? -p ?["']?([^\s"'$-][^\s"']{0,255})/.source,
  ],
  [
    'card number',
    /(?<![\w.-]|\d )([2-6]\d{3}(?:\d{10,15}|(?:[ -]\d{4}){3}|[ -]\d{6}[ -]\d{4,5}))(?![\w-]|[. ]\d{3})/
      .source,
  ],
];
const PERSONAL: typeof SECRETS = [
  ['name', /([A-ZÀ-Þ][a-zß-ɏ'.-]{1,24}(?: [A-ZÀ-Þ][a-zß-ɏ'.-]{1,24}){1,3})(?="? <[^\s<>@]{1,64}@)/.source],
  [
    'e-mail address',
    /(?<![\w.+%À-ɏЀ-ӿ-]|:\/\/)([\w.+'À-ɏЀ-ӿ-]{1,64}(?:@|%40)[A-Za-z0-9À-ɏЀ-ӿ-]{1,63}(?:\.[A-Za-z0-9-]{1,63}){0,6}\.[A-Za-zЀ-ӿ]{2,24})(?![\w-])/
      .source,
  ],
  ['IBAN', /\b([A-Z]{2}\d\d(?:[A-Z\d]{11,30}|(?: [A-Z\d]{4}){2,7}(?: \d{1,3}| \d?[A-Z]\d?)?))\b/.source],
  [
    'phone number',
    /(?<![\w+=/.:-]|\d )(\+[1-9](?:[ ().-]{0,2}\d){7,14}|\(\d{3}\) ?\d{3}-\d{4})(?![\w:])/.source,
  ],
  ['phone number', /\btel:(\+?\d(?:[().-]{0,2}\d){6,14})/.source],
];

function finderOf(shapes: typeof SECRETS): { names: string[]; pattern: RegExp } {
  return {
    names: shapes.map(([name]) => name),
    pattern: new RegExp(shapes.map(([, source]) => source).join('|'), 'g'),
  };
}
const OF_SECRETS = finderOf(SECRETS);
const OF_PEOPLE = finderOf(PERSONAL);
/** Every secret's shape has one of these. V8 finds them several times faster than the shapes. */
const CLUE = /\b\w[\w-]{13}|eyJ|[@$]|earer |asic |-----| -u |--user| -p|\d{4}[ -]\d{4}/;

export function readShapes(text: string, scope: Scope, reading: Reading): string {
  const read = CLUE.test(text) ? find(text, OF_SECRETS, scope, reading) : text;
  return reading.wants.personal ? find(read, OF_PEOPLE, scope, reading) : read;
}

function find(text: string, { names, pattern }: typeof OF_SECRETS, scope: Scope, reading: Reading): string {
  const edits = new Edits(text);
  // `matchAll` would copy the pattern for each text.
  pattern.lastIndex = 0;
  for (let match; (match = pattern.exec(text));) {
    const group = match.findIndex((value, i) => i > 0 && value !== undefined);
    const value = match[group]!;
    const start = match.index + match[0].length - value.length;
    edits.map(start, start + value.trimEnd().length, (found) =>
      reading.atom(names[group - 1]!, found, 'shape', scope),
    );
  }
  return edits.result;
}
