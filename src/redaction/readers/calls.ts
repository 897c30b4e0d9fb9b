/** Remote calls whose arguments have positions and no names: XML-RPC, and JSON-RPC with a list. */

/** The blogging APIs and Odoo's send the password with every call. */
const PASSWORD_AT: readonly (readonly [RegExp, number])[] = [
  [/^wp\.getUsersBlogs$/, 1],
  [/^(?:metaWeblog\.deletePost|blogger\.(?:(?:new|edit|delete|get)Post|getRecentPosts))$/, 3],
  [/^(?:wp|metaWeblog|mt|blogger)\.|^execute(?:_kw)?$/, 2],
];
const LOGIN = /log_?[io]n|sign_?in|auth(?!or)|passw|(?:get|create|open|start)_?(?:session|token)/i;

/** `count` is how many plain arguments the call has. */
export function argumentName(whole: string, index: number, count: number): string | undefined {
  const method = whole.slice(0, 128);
  const known = PASSWORD_AT.find(([pattern]) => pattern.test(method));
  if (known) return index === known[1] ? 'password' : undefined;
  if (!LOGIN.test(method)) return undefined;
  // The user comes first, or second after the name of a database.
  const first = count >= 3 && /^(?:authenticate|login)$/.test(method) ? 2 : Math.min(1, count - 1);
  return index >= first ? 'password' : undefined;
}
