/**
 * Rules that span several keys. They run on the config as written, whatever else is wrong with it, so that
 * their problems are told beside the others. A value that does not parse is the schema's to report, and is passed over.
 */
import { isIPv4 } from 'node:net';
import { resolve } from 'node:path';
import { messageOf } from '../../core/errors.js';
import { formatAddress, type Address } from '../../core/settings.js';
import { Place, type Problems } from '../problems/place.js';
import { formatPath, isMap, type Path } from '../problems/problems.js';
import { either, nearest } from '../problems/spelling.js';
import { switchOf, toggle } from '../schema/fields.js';
import { listenAddress, listener, listenerTls } from '../schema/listener.js';
import { actions, route } from '../schema/route.js';
import { upstream } from '../schema/upstream.js';
import { parseTarget, quoted } from '../values.js';

function isLocal(address: Address): boolean {
  if (address.kind === 'unix') return true;
  return (
    ['localhost', '::1'].includes(address.host) || (isIPv4(address.host) && address.host.startsWith('127.'))
  );
}

/** Whether a socket bound to `bound` gets what is sent to `other`. */
function covers(bound: Address, other: Address, baseDir: string): boolean {
  if (bound.kind === 'unix')
    return other.kind === 'unix' && resolve(baseDir, bound.path) === resolve(baseDir, other.path);
  if (other.kind === 'unix' || bound.port === 0 || bound.port !== other.port) return false;
  const [wide, host] = [bound.host, other.host].map((each) => (each === 'localhost' ? '127.0.0.1' : each));
  return wide === host || wide === '::' || (wide === '0.0.0.0' && isIPv4(host!));
}

function* checkAddresses(places: Place[], baseDir: string): Problems {
  const taken: { address: Address; path: Path }[] = [];
  for (const place of places) {
    const address = place.as(listenAddress);
    if (!address) continue;
    const other = taken.find(
      (it) => covers(it.address, address, baseDir) || covers(address, it.address, baseDir),
    );
    if (other)
      yield place.wrong(
        `${formatAddress(address)} is already taken by ${formatPath(other.path)}; choose another`,
      );
    taken.push({ address, path: place.path });
  }
}

function* checkUniqueNames(items: Place[]): Problems {
  const first = new Map<string, Path>();
  for (const item of items) {
    const name = item.at('name').as(route.shape.name);
    if (name === undefined) continue;
    const other = first.get(name);
    if (other)
      yield item.at('name').wrong(`${formatPath(other)} is already named ${quoted(name)}; choose another`);
    else first.set(name, item.path);
  }
}

function* checkListenerTls(tls: Place, forwards: boolean): Problems {
  for (const source of tls.at('certificates').items) {
    yield* source.needs(['cert', 'pfx'], 'a certificate needs cert (and key), or pfx');
    yield* source.excludes('pfx', 'cert');
    yield* source.excludes('pfx', 'key');
    yield* source.excludes('passphrase', 'passphrase_file');
  }
  const selfSigned = tls.at('self_signed').value as string | boolean | undefined;
  if (!isMap(selfSigned) && switchOf(String(selfSigned)) === false)
    yield* tls.needs(
      ['certificates', 'acme'],
      'no certificate is left; give certificates or acme, or write tls: off',
    );
  const foreign = tls
    .at('alpn')
    .as(listenerTls.shape.alpn)
    ?.find((id) => !/^(h2|http\/1\.[01])$/.test(id));
  if (foreign && !forwards)
    yield tls
      .at('alpn')
      .wrong(`hartap serves h2 and http/1.1; only with forward can it offer ${quoted(foreign)}`);
}

function* checkListener(place: Place, baseDir: string): Problems {
  const address = place.at('listen').as(listenAddress);
  const forward = place.at('forward');
  const to = forward.as(listener.shape.forward)?.to;
  if (
    address &&
    to &&
    covers(address, to, baseDir) &&
    (isLocal(to) || formatAddress(to) === formatAddress(address))
  )
    yield forward.at('to').wrong('the listener would forward to itself; give the address of the next server');
  if (place.at('protocol').as(listener.shape.protocol) === 'fastcgi') {
    if (forward.given)
      yield forward.misplaced('forward relays bytes of any protocol; remove protocol: fastcgi');
    else if (address && !isLocal(address))
      yield* place.needs(
        ['allow'],
        'a FastCGI listener believes whatever it is told; listen on loopback or a Unix socket, or list its senders in allow',
      );
  }
  yield* checkListenerTls(place.at('tls'), forward.given);
}

function undefinedName(kind: string, name: string, known: readonly string[], otherwise: string): string {
  const near = nearest(name, known);
  const mend = known.length > 0 ? `use ${either(known.slice(0, 10))}, or ${otherwise}` : otherwise;
  return `no ${kind} is named ${quoted(name)}; ${near ? `did you mean ${near}?` : mend}`;
}

function* checkUpstreamReference(place: Place, names: ReadonlySet<string>): Problems {
  const name = place.as(actions.upstream);
  if (name === undefined || names.has(name)) return;
  // A bare word could be a host, but is far more likely a misspelt name.
  if (!/[:/]|^\d+$/.test(name)) {
    const otherwise = 'define it under upstreams, or give a URL such as http://127.0.0.1:3000';
    yield place.wrong(undefinedName('upstream', name, [...names], otherwise));
    return;
  }
  try {
    parseTarget(name);
  } catch (error) {
    yield place.wrong(messageOf(error));
  }
}

function* checkRoute(
  place: Place,
  listeners: ReadonlyMap<string, Place>,
  upstreams: ReadonlySet<string>,
): Problems {
  const kinds = Object.keys(actions);
  yield* place.needs(kinds, `the route has no action; add ${either(kinds)}`);
  const [first, ...further] = place.keys.filter((key) => kinds.includes(key));
  for (const kind of further)
    yield place
      .at(kind)
      .misplaced(`a route has one action, and this one has ${first}; begin a new route with "- "`);
  yield* checkUpstreamReference(place.at('upstream'), upstreams);
  yield* checkUpstreamReference(place.at('playback').at('fallback'), upstreams);
  for (const key of ['to', 'baseline']) yield* checkUpstreamReference(place.at('mirror').at(key), upstreams);
  for (const reference of place.at('listener').items) {
    const name = reference.as(listener.shape.name);
    if (name === undefined) continue;
    const named = listeners.get(name);
    if (!named)
      yield reference.wrong(
        undefinedName('listener', name, [...listeners.keys()], 'give a listener that name'),
      );
    else if (named.at('forward').given)
      yield reference.wrong(
        `the listener ${quoted(name)} has forward, so it serves no routes; remove one of the two`,
      );
  }
  for (const removed of place.at('request_headers').at('remove').items)
    if (typeof removed.value === 'string' && /^\s*host\s*$/i.test(removed.value))
      yield removed.wrong('every request needs a Host; set it instead, or use host_header: target');
}

function* checkUpstream(place: Place): Problems {
  const tls = place.at('tls');
  if (tls.at('key').given)
    yield* tls.needs(['cert'], 'key is given, but no cert; add the client certificate');
  yield* tls.excludes('passphrase', 'passphrase_file');
  const schemes = place
    .at('targets')
    .as(upstream.shape.targets)
    ?.map(({ scheme }) => scheme);
  if (!schemes) return;
  if (schemes.includes('fastcgi') && schemes.some((scheme) => scheme !== 'fastcgi'))
    yield place.at('targets').wrong('FastCGI and HTTP targets cannot be mixed; make two upstreams');
  if (tls.keys.length > 0 && !schemes.includes('https'))
    yield tls.misplaced('no target uses TLS; write https:// before the targets, or remove this key');
  if (place.at('fastcgi').keys.length > 0 && !schemes.includes('fastcgi'))
    yield place
      .at('fastcgi')
      .misplaced('no target is FastCGI; write fastcgi:// before the targets, or remove this key');
}

function* checkTrigger(trigger: Place, routes: readonly Place[]): Problems {
  const differs = trigger.at('mirror_differs');
  const isOn = differs.as(toggle);
  if (!differs.given || isOn === false)
    yield* trigger.needs(
      ['status', 'slower_than'],
      `nothing would fire it; add status or slower_than${differs.given ? '' : ', or mirror_differs'}`,
    );
  const mirrored = routes.filter((each) => each.at('mirror').given && each.at('mirror').as(toggle) !== false);
  if (isOn && mirrored.length === 0)
    yield differs.misplaced('no route has a mirror; add one, or remove this key');
  else if (isOn && mirrored.every((each) => each.at('record').as(toggle) === false))
    yield differs.misplaced('each route with a mirror has record: false; remove one of the two');
}

export function* checkRelations(config: unknown, baseDir: string): Problems {
  const root = new Place(config, []);
  const listeners = root.at('listeners').items;
  const routes = root.at('routes').items;
  const upstreams = root.at('upstreams');

  yield* checkAddresses(
    [...listeners, root.at('admin')].map((each) => each.at('listen')),
    baseDir,
  );
  yield* checkUniqueNames(listeners);
  yield* checkUniqueNames(routes);
  const listenersByName = new Map<string, Place>();
  for (const each of listeners) {
    yield* checkListener(each, baseDir);
    const name = each.at('name').as(listener.shape.name);
    if (name !== undefined) listenersByName.set(name, each);
  }
  const upstreamNames = new Set(upstreams.keys);
  for (const each of routes) yield* checkRoute(each, listenersByName, upstreamNames);
  for (const name of upstreamNames) yield* checkUpstream(upstreams.at(name));
  yield* checkTrigger(root.at('recording').at('trigger'), routes);
}
