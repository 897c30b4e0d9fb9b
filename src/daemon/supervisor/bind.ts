/**
 * A socket that the supervisor holds, and never accepts on. Workers get copies, and the first of them makes it
 * listen. From then on the port stays open, and clients wait in its backlog, even while no worker is alive.
 *
 * Node's public API cannot bind without accepting, so this file uses `net._createServerHandle`, as node:cluster
 * does for its shared handles.
 */
import { lookup } from 'node:dns/promises';
import { chmodSync } from 'node:fs';
import net, { type AddressInfo } from 'node:net';
import { getSystemErrorName } from 'node:util';
import { codeOf, HartapError, messageOf } from '../../core/errors.js';
import { formatAddress, type Address } from '../../core/settings.js';
import { clearStaleSocket, shorten } from '../../core/system/unix-socket.js';
import type { Handle } from '../messages.js';

export interface BoundSocket {
  readonly handle: Handle;
  /** With an IP address, and the port that the kernel chose for port 0. */
  readonly address: Address;
  close(): void;
}

interface NetInternals {
  /** Gives a negative errno on failure. Port and family are -1 for a Unix socket. */
  _createServerHandle(address: string, port: number, family: number): Handle | number;
}

function systemError(errno: number): Error {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(code), { code });
}

function createHandle(address: string, port: number, family: number): Handle {
  const handle = (net as unknown as NetInternals)._createServerHandle(address, port, family);
  if (typeof handle === 'number') throw systemError(handle);
  return handle;
}

/** Why `address` cannot be listened on, as one sentence. */
export function listenError(address: Address, cause: unknown): HartapError {
  const privileged = address.kind === 'tcp' && address.port < 1024;
  const reasons: Record<string, string> = {
    EADDRINUSE: 'the address is already in use; stop the program that has it, or choose another',
    EACCES: privileged
      ? 'permission denied, as a port below 1024 is privileged; choose a higher one, or grant CAP_NET_BIND_SERVICE'
      : 'permission denied, or its folder does not exist',
    EADDRNOTAVAIL: 'no interface of this machine has that address',
    EAFNOSUPPORT: 'this machine has no IPv6',
    ENOTFOUND: 'that host name does not resolve',
    EAI_AGAIN: 'that host name does not resolve',
  };
  const reason = reasons[codeOf(cause) ?? ''] ?? messageOf(cause);
  return new HartapError('LISTEN', `cannot listen on ${formatAddress(address)}: ${reason}`, cause);
}

/** The address with its host name looked up. IPv4 is preferred, so `localhost` means the same everywhere. */
export async function resolveAddress(address: Address): Promise<Address> {
  if (address.kind === 'unix' || net.isIP(address.host)) return address;
  try {
    const found = await lookup(address.host, { all: true });
    return { ...address, host: (found.find(({ family }) => family === 4) ?? found[0]!).address };
  } catch (error) {
    throw listenError(address, error);
  }
}

function bindTcp(host: string, port: number): BoundSocket {
  let handle: Handle;
  try {
    handle = createHandle(host, port, net.isIP(host));
  } catch (error) {
    const noIpv6 = codeOf(error) === 'EAFNOSUPPORT' || codeOf(error) === 'EADDRNOTAVAIL';
    if (host === '::' && noIpv6) return bindTcp('0.0.0.0', port);
    throw error;
  }
  // libuv keeps EADDRINUSE back until the socket is next used.
  const name: Partial<AddressInfo> = {};
  const errno = handle.getsockname!(name);
  if (errno !== 0) {
    handle.close();
    throw systemError(errno);
  }
  return { handle, address: { kind: 'tcp', host, port: name.port! }, close: () => handle.close() };
}

async function bindUnix(path: string): Promise<BoundSocket> {
  if ((await clearStaleSocket(path)) === 'other file') throw new Error('a file that is no socket is there');
  const short = shorten(path);
  let handle: Handle | undefined;
  const close = (): void => {
    handle?.close();
    short.release();
  };
  try {
    handle = createHandle(short.path, -1, -1);
    // Open to local users, like a loopback port. The folder's mode narrows that.
    chmodSync(path, 0o666);
    return { handle, address: { kind: 'unix', path }, close };
  } catch (error) {
    close();
    throw error;
  }
}

/** Takes what `resolveAddress` gives. */
export async function bind(address: Address): Promise<BoundSocket> {
  try {
    return address.kind === 'tcp' ? bindTcp(address.host, address.port) : await bindUnix(address.path);
  } catch (error) {
    throw listenError(address, error);
  }
}
