/** The records that open a request to a FastCGI application. */
import type { Exchange } from '../../core/exchange.js';
import { normalisePath, pathOf } from '../../core/matching/paths.js';
import type { FastCgiSettings } from '../../core/settings.js';
import { headerVariables } from '../../wire/cgi/request.js';
import { bytesOf, cgiVariables, rootOf, splitScript } from '../../wire/cgi/variables.js';
import { encodeParams } from '../../wire/fastcgi/pairs.js';
import { encodeBeginRequest } from '../../wire/fastcgi/records.js';
import type { Call } from '../connection.js';

/** A connection carries one request at a time, so one id is enough. */
export const REQUEST_ID = 1;

/** BEGIN_REQUEST and all params. Headers are taken from the request as it is now, so header rules apply. */
export function encodeRequestHead(call: Call, settings: FastCgiSettings, keepConn: boolean): Buffer[] {
  const params = new Map(call.exchange.cgiParams ?? probeVariables(call.exchange, settings));
  for (const [name, value] of headerVariables(call.request.headers)) params.set(name, value);
  for (const [name, value] of Object.entries(settings.params)) params.set(bytesOf(name), bytesOf(value));
  const role = params.get('FCGI_ROLE') === 'AUTHORIZER' ? 'authorizer' : 'responder';
  return [...encodeBeginRequest(REQUEST_ID, role, keepConn), ...encodeParams(REQUEST_ID, params)];
}

/**
 * For a health check, which passes no route. php-fpm knows its `ping.path` by SCRIPT_NAME and otherwise runs
 * SCRIPT_FILENAME, so the path may be that, a script, or a page of the front controller.
 */
function probeVariables(exchange: Exchange, settings: FastCgiSettings): Map<string, string> {
  const path = normalisePath(pathOf(exchange.request.target));
  const root = settings.root === undefined ? undefined : rootOf(settings.root);
  const script = splitScript(path);
  const variables = cgiVariables(exchange, { root, name: path, pathInfo: '', ...script });
  if (root === undefined) variables.set('SCRIPT_FILENAME', path);
  else if (!script) variables.set('SCRIPT_FILENAME', `${root}/${bytesOf(settings.index)}`);
  return variables;
}
