/**
 * The layer in front of every FastCGI upstream. It chooses the script, or serves a static file instead, and makes
 * the request fit for CGI. All of that happens before a connection, and so a php-fpm child, is taken.
 */
import { existsSync } from 'node:fs';
import type { Logger } from 'pino';
import { fail } from '../../core/answer.js';
import { toError } from '../../core/errors.js';
import type { Exchange, Layer } from '../../core/exchange.js';
import { getHeader } from '../../core/headers.js';
import type { FastCgiSettings } from '../../core/settings.js';
import { redirectToFolder } from '../../layers/folder-redirect.js';
import { bytesOf, cgiVariables, rootOf, splitScript } from '../../wire/cgi/variables.js';
import type { PrivateFiles } from '../files/private-files.js';
import { requestedPath } from '../files/root.js';
import { sendFile } from '../files/send.js';
import { inviteBody } from '../invite-body.js';
import { resolve, type Site } from './resolve.js';
import type { SpoolSpace } from './spool-space.js';
import { spool, type SpoolLimits } from './spool.js';

export function phpSite(
  { root, index, maxSpoolBytes }: FastCgiSettings,
  space: SpoolSpace,
  privateFiles: PrivateFiles,
  log: Logger,
  mount: string,
): Layer {
  const spoolLimits = { maxBytes: maxSpoolBytes, space };
  const site = root === undefined ? undefined : { root: rootOf(root), index: bytesOf(index), privateFiles };
  if (root !== undefined && !existsSync(root)) {
    log.info({ root }, 'fastcgi.root does not exist here, so every request goes to the FastCGI application');
  }

  return (next) => {
    async function serve(exchange: Exchange): Promise<void> {
      if (!(await chooseScript(exchange, site, mount))) return;
      await prepareBody(exchange, spoolLimits);
      if (!exchange.ended) next(exchange);
    }
    return (exchange) => void serve(exchange).catch((error: unknown) => fail(exchange, toError(error)));
  };
}

/** Sets the params. False if the request was answered here instead. */
async function chooseScript(exchange: Exchange, site: Site | undefined, mount: string): Promise<boolean> {
  // A web server in front has chosen already, unless it named no script and we know the site.
  if (exchange.cgiParams && (!site || exchange.cgiParams.get('SCRIPT_FILENAME'))) return true;

  const path = requestedPath(exchange);
  if (!site) {
    const script = { root: undefined, name: '', pathInfo: path, ...splitScript(path) };
    exchange.cgiParams = cgiVariables(exchange, script, mount);
    return true;
  }
  const resolved = await resolve(site, path);
  if (resolved.isIndex && redirectToFolder(exchange)) return false;
  if (resolved.kind === 'static') {
    await sendFile(exchange, resolved.file);
    return false;
  }
  const given = [...(exchange.cgiParams ?? [])].filter(([name]) => !name.startsWith('PATH_'));
  exchange.cgiParams = new Map([...given, ...cgiVariables(exchange, resolved.script, mount)]);
  return true;
}

async function prepareBody(exchange: Exchange, spoolLimits: SpoolLimits): Promise<void> {
  const { request } = exchange;
  // CGI has no interim responses, so the application cannot ask for the body.
  const body = inviteBody(exchange);
  if (!body || getHeader(request.headers, 'content-length') !== undefined) return;
  const spooled = await spool(exchange, body, spoolLimits);
  exchange.body = spooled.body;
  request.headers.push('Content-Length', String(spooled.lengthBytes));
  request.follows = 'body';
}
