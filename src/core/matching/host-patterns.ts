/** Host names as routes and filters compare them. */

/** `Example.COM.:8443` gives `example.com`, and `[::1]:8443` gives `[::1]`. */
export function hostOf(authority: string): string {
  const colon = authority.lastIndexOf(':');
  const host = colon > authority.lastIndexOf(']') ? authority.slice(0, colon) : authority;
  return (host.endsWith('.') ? host.slice(0, -1) : host).toLowerCase();
}

export function withoutDefaultPort(authority: string, scheme: string | undefined): string {
  return authority.replace(scheme === 'https' ? /:443$/ : /:80$/, '');
}

/** `*.example.com` stands for every name below example.com, and `*` for all. */
export function matchesHost(pattern: string, host: string): boolean {
  return pattern.startsWith('*') ? host.endsWith(pattern.slice(1)) : host === pattern;
}

/** In ASCII, without a final dot (RFC 1035 section 2.3.4). */
export function isHostName(name: string): boolean {
  return name.length <= 253 && name.split('.').every((label) => /^[\w-]{1,63}$/.test(label));
}
